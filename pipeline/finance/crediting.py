"""Rules that pass a return on above a guaranteed minimum (Deprez, Furrer and Gerber, 2001).

The yearly return Y makes a lognormal 1 + Y, with given mean and standard deviation. A rule
credits minimum + share·[(Y − threshold)⁺ − (Y − cap)⁺].
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from thiele.pipeline.arrays import Bools, Floats
from thiele.pipeline.finance.lognormal import (
    expected_deficit,
    expected_excess,
    normal_cdf,
    standard_distance,
)
from thiele.schemas.finance.crediting_rule import CreditingRule

TOTAL_LOSS = -1.0
HIGHEST_RETURN = 1e6
"""A cap or threshold is sought up to here."""
HALVINGS = 90


@dataclass(frozen=True)
class Rules:
    """Crediting rules, one to an element. No cap is an infinite one; NaN marks no solution."""

    expected_return: Floats
    volatility: Floats
    minimum: Floats
    share: Floats
    threshold: Floats
    cap: Floats

    @classmethod
    def of(cls, rule: CreditingRule) -> Self:
        threshold = rule.minimum if rule.threshold is None else rule.threshold
        cap = np.inf if rule.cap is None else rule.cap
        terms = (rule.expected_return, rule.volatility, rule.minimum, rule.share, threshold, cap)
        return cls(*(np.array([term]) for term in terms))

    @property
    def log_variance(self) -> Floats:
        return np.log1p((self.volatility / (1 + self.expected_return)) ** 2)

    @property
    def to_pass_on(self) -> Floats:
        """What a fair rule adds to the minimum, on average."""
        return self.expected_return - self.minimum

    def mean_above(self, level: Floats) -> Floats:
        """E (Y − level)⁺."""
        return expected_excess(1 + self.expected_return, 1 + level, self.log_variance)

    def mean_below(self, level: Floats) -> Floats:
        """E (level − Y)⁺."""
        return expected_deficit(1 + self.expected_return, 1 + level, self.log_variance)

    def chance_above(self, level: Floats) -> Floats:
        return normal_cdf(standard_distance(1 + self.expected_return, 1 + level, self.log_variance))

    @property
    def mean_shared(self) -> Floats:
        """The mean of the return between threshold and cap."""
        return self.mean_above(self.threshold) - self.mean_above(self.cap)

    @property
    def mean_credited(self) -> Floats:
        return self.minimum + self.share * self.mean_shared

    @property
    def probability_of_minimum(self) -> Floats:
        shares = (self.share > 0) & (self.cap > self.threshold)
        return np.where(shares, 1 - self.chance_above(self.threshold), 1.0)

    def credited(self, earned: Floats) -> Floats:
        shared = np.clip(earned, self.threshold, self.cap) - self.threshold
        return self.minimum + self.share * shared


def mean_credited(rule: CreditingRule | float) -> float:
    """With returns independent from year to year, expected savings grow at this rate."""
    return float(Rules.of(rule).mean_credited[0]) if isinstance(rule, CreditingRule) else rule


def with_fair_share(rules: Rules) -> Rules:
    """Variants 1, 2 and 4 of the paper."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        share = np.where(rules.to_pass_on == 0, 0.0, rules.to_pass_on / rules.mean_shared)
    return replace(rules, share=np.where(np.isfinite(share) & (share >= 0), share, np.nan))


def with_fair_cap(rules: Rules) -> Rules:
    """Variant 3: the lowest cap that passes the mean return on.

    What the cap keeps back is a tiny difference of two means. Parity gives it without cancellation.
    """
    wanted = _wanted_before_share(rules)
    kept = rules.mean_below(rules.threshold) + (rules.expected_return - rules.threshold - wanted)
    cap = _lowest(lambda level: rules.mean_above(level) <= kept, rules.threshold)
    cap = np.where(wanted == 0, rules.threshold, cap)
    return replace(rules, cap=np.where(wanted >= 0, cap, np.nan))


def with_fair_threshold(rules: Rules) -> Rules:
    """Variant 5: the lowest threshold that passes no more than the mean return on."""
    wanted = _wanted_before_share(rules)
    above = wanted + rules.mean_above(rules.cap)
    lowest = np.full_like(wanted, TOTAL_LOSS)
    threshold = _lowest(lambda level: rules.mean_above(level) <= above, lowest)
    never_reached = (wanted == 0) & (rules.volatility > 0)
    threshold = np.where(never_reached, rules.cap, np.minimum(threshold, rules.cap))
    possible = (wanted >= 0) & (above <= 1 + rules.expected_return) & np.isfinite(threshold)
    return replace(rules, threshold=np.where(possible, threshold, np.nan))


SOLVERS = {"share": with_fair_share, "cap": with_fair_cap, "threshold": with_fair_threshold}


def _wanted_before_share(rules: Rules) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(rules.share > 0, rules.to_pass_on / rules.share, np.nan)


def _lowest(holds: Callable[[Floats], Bools], low: Floats) -> Floats:
    """The lowest level from `low` up at which a condition holds that then goes on holding."""
    high = np.full_like(low, HIGHEST_RETURN)
    found = holds(high)
    for _ in range(HALVINGS):
        middle = (low + high) / 2
        inside = holds(middle)
        low, high = np.where(inside, low, middle), np.where(inside, middle, high)
    return np.where(found, high, np.nan)
