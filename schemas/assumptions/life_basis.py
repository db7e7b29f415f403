"""The keys of a basis that the life stages read."""

from typing import Annotated

from pydantic import Field

from thiele.schemas.assumptions.rates import Probability
from thiele.schemas.section import Amount, Section, Share, Usual, YearlyRate

Commission = Annotated[float, Field(ge=0, le=3), Usual(1.9, "of the premium")]


class Expenses(Section):
    """The insurer's own costs."""

    acquisition: Amount = 0.0
    """For each policy, in its first month."""
    per_policy: Amount = 0.0
    """For each policy and year, in today's money."""
    premium_share: Share = 0.0
    """A share of each premium."""
    per_claim: Amount = 0.0
    """For each claim, in today's money."""
    inflation: YearlyRate = 0.0
    """The yearly growth of `per_policy` and `per_claim`."""


class LifeBasis(Section):
    lapse: Share | Annotated[list[Share], Field(min_length=1)] = 0.0
    """The yearly lapse rate. A list runs by policy year, and its last entry repeats."""
    paid_up: Share | Annotated[list[Share], Field(min_length=1)] = 0.0
    """The yearly rate at which policies stop paying premiums for a reduced sum; likewise."""
    transitions: dict[str, dict[str, Probability]] = {}
    """From a state, to a state: replaces that transition's rate in every state model."""
    commission: Commission | Annotated[list[Commission], Field(min_length=1)] = 0.0
    """A share of each premium. A list runs by policy year, and its last entry repeats."""
    single_premium_commission: Share | None = None
    """The commission on a single premium, where it is not that of any first year."""
    fund_return: YearlyRate | None = None
    """What the fund of a `formula` product earns in a year. Without it, the forward rate."""
    expenses: Expenses = Expenses()
    """The insurer's own costs."""
