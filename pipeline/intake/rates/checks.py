"""What a table or a curve must satisfy, for the use that the run file makes of it."""

from collections.abc import Collection, Iterator, Sequence
from typing import Literal

import numpy as np
import polars as pl

from thiele.pipeline.findings import FILE, LINE, BadInput, Rule, apply_rules, finding, gathered
from thiele.pipeline.intake.rates.choosing import Choice
from thiele.pipeline.intake.rates.figures import HEADER
from thiele.pipeline.intake.rates.naming import listing
from thiele.pipeline.intake.rates.terms import BANDS
from thiele.schemas.intake.tables import CURVE, RATES

Use = Literal["probability", "mortality", "trend", "age_shift"]
AXES = ("sex", "age", "duration", "year")
LARGEST_TREND = 0.25
UNLIKELY_INTEREST = 0.2

_RATE = pl.col("rate")
UNIT_HINT = 'If the figures are no decimals, set unit = "per_cent" or "per_mille".'


def refuse_repeats(rates: pl.DataFrame, choice: Choice, axes: Sequence[str] = AXES) -> None:
    repeats = rates.filter(~pl.struct(axes).is_first_distinct()).unique(LINE, maintain_order=True)
    if repeats.is_empty():
        return
    used = choice.fields
    labels = [
        field
        for field in choice.block.fields
        if field not in used and 1 < len({*field.cells}) <= len(field.cells) / 2
    ]
    reason = "stands twice"
    if labels:
        reason += f'. To pick one of several tables, set "where" on a column of: {listing(labels)}.'
    axis = next(axis for axis in axes if axis != "sex" and rates[axis].count())
    raise BadInput(apply_rules(repeats, [Rule(axis, pl.lit(True), reason)])[0])


def refuse_gaps(rates: pl.DataFrame) -> None:
    """Along each axis, with the others held. A young age may lack the later durations."""
    for axis in AXES[1:]:
        others = [other for other in AXES if other != axis]
        others = ["sex"] if axis == "duration" else others
        step = pl.col(axis) - pl.col(axis).shift().over(others)
        ordered = rates.sort(*others, axis).with_columns(step=step)
        gaps = ordered.filter(pl.col("step") > 1).unique(LINE, maintain_order=True)
        if gaps.is_empty():
            continue
        reason = f"follows a gap: the {axis} before it has no rate."
        if axis == "age" and gaps.height > 1:
            reason = f"follows a gap: the table has age bands or gaps. {BANDS}"
        raise BadInput(apply_rules(gaps, [Rule(axis, pl.lit(True), reason)])[0])


def table_findings(rates: pl.DataFrame, uses: Collection[Use]) -> pl.DataFrame:
    rules = []
    if "probability" in uses:
        rules.append(Rule("rate", _RATE > 1, f"is no probability: it is above 1. {UNIT_HINT}"))
        rules.append(Rule("rate", _RATE < 0, "is no probability: it is negative"))
        before = _RATE.shift().over("sex", "duration", "year", order_by="age")
        is_high = (before > 0.3) | ((before > 0.01) & ("mortality" in uses) & (pl.col("age") > 60))
        sudden = (_RATE == 0) & is_high & pl.col("age").is_not_null()
        rules.append(Rule("rate", sudden, "follows a high rate. Should it be 1?", "warning"))
    if "trend" in uses:
        reason = f"is no yearly improvement: it is outside ±{LARGEST_TREND:g}. {UNIT_HINT}"
        rules.append(Rule("rate", _RATE.abs() > LARGEST_TREND, reason))
    if "age_shift" in uses:
        odd = (_RATE.round() != _RATE) | (_RATE.abs() > 60)
        rules.append(Rule("rate", odd, "is no age shift: a whole number of years, up to 60"))
    found = list(_by_header(rates, rules))
    for axis in AXES[1:]:
        found.append(
            apply_rules(rates, [Rule(axis, ~holds, why) for holds, why in RATES[axis].limits()])[0]
        )
    if "probability" in uses and _falls_from_one(rates):
        reason = 'starts near 1 and falls with age. If these are survivors, set unit = "survivors".'
        found.append(finding(rates.item(0, FILE), reason, severity="warning"))
    elif "mortality" in uses and _kills_the_young(rates):
        reason = f"has a quarter or more die in each year from 20 to 40. {UNIT_HINT}"
        found.append(finding(rates.item(0, FILE), reason, severity="warning"))
    sexes = rates["sex"].unique().to_list()
    if sexes in (["M"], ["F"]):
        has, lacks = ("men", "women") if sexes == ["M"] else ("women", "men")
        reason = (
            f"has rates for {has} only, so no {lacks} can be valued on it. To use them for both, "
            'name the column as "rate" in "columns".'
        )
        found.append(finding(rates.item(0, FILE), reason, severity="warning"))
    return gathered(found)


def _falls_from_one(rates: pl.DataFrame) -> bool:
    by_age = rates.drop_nulls("age").sort("age")["rate"]
    return by_age.len() > 1 and by_age[0] > 0.98 and by_age[-1] < by_age[0]


def _kills_the_young(rates: pl.DataFrame) -> bool:
    young = rates.filter(pl.col("age").is_between(20, 40))
    return young["age"].n_unique() >= 5 and bool(young.select(_RATE.median() >= 0.25).item())


def curve_findings(
    spots: pl.DataFrame, kind: str, *, unit_is_known: bool, alone: bool
) -> pl.DataFrame:
    """Beside other curves, one may start later or end sooner than they do."""
    given = _RATE.is_not_null()
    inside = given.cum_max() & given.cum_max(reverse=True)
    hint = "" if unit_is_known else '. If the curve is in per cent, set unit = "per_cent".'
    rules = [Rule("rate", ~given & (inside | alone), "is empty")]
    if kind == "discount_factor":
        rules.append(Rule("rate", ~_RATE.is_between(0, 2, "right"), f"is no discount factor{hint}"))
        return gathered(_by_header(spots, rules))
    if starts_near_one := spots.select(_RATE.drop_nulls().first().is_between(0.8, 1)).item():
        hint = f'{hint or "."} If it holds discount factors, set kind = "discount_factor".'
    rules += [Rule("rate", ~holds, why + hint) for holds, why in CURVE["rate"].limits()]
    found = gathered(_by_header(spots, rules))
    if found.height or (unit_is_known and not starts_near_one):
        return found
    high = (_RATE > UNLIKELY_INTEREST) | (_RATE < -UNLIKELY_INTEREST / 4)
    return gathered(
        _by_header(spots, [Rule("rate", high, f"is unlikely as a decimal{hint}", "warning")])
    )


def wild_forwards(spots: pl.DataFrame, *, continued: bool) -> Iterator[str]:
    """Between neighbouring terms, and beyond the last if the curve is `continued` at that rate."""
    terms, rates = (column.to_numpy() for column in spots.filter(pl.col("term") > 0))
    if terms.size < 2:
        return
    spans = np.diff(terms)
    forwards = np.expm1(np.minimum(np.diff(terms * np.log1p(rates)) / spans, 10))
    leaps = np.abs(forwards - rates[1:])

    def between(at: int) -> str:
        return (
            f"has a forward rate of {100 * forwards[at]:,.1f} % a year from {terms[at]:g} to "
            f"{terms[at + 1]:g} years"
        )

    # Over a short span, rounding alone makes a wild forward rate, which moves little.
    is_wild = (forwards < -UNLIKELY_INTEREST / 4) | (leaps > UNLIKELY_INTEREST / 2)
    wild = np.flatnonzero(is_wild & (leaps * spans > 0.05))
    if continued and leaps[-1] > (0.03 if forwards[-1] < -0.01 else 0.05):
        yield (
            f"{between(terms.size - 2)}, which goes on for ever after the last term. Check the "
            'last two rates, add a later term, or set interpolation = "step".'
        )
    elif wild.size:
        yield f"{between(wild[0])}. Check the rates at those terms."


def _by_header(rates: pl.DataFrame, rules: list[Rule]) -> Iterator[pl.DataFrame]:
    for (header,), part in rates.group_by(HEADER, maintain_order=True):
        yield apply_rules(part, rules)[0].with_columns(column=pl.lit(header))
