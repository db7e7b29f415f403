"""Stage `bonus`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from thiele.schemas.life.policies import PRODUCT, policy_rows
from thiele.schemas.references import ProductName, StageName
from thiele.schemas.section import Age, Amount, Share
from thiele.schemas.stage_options import RowOptions
from thiele.schemas.table import money, rate, summary_of, totals_of, whole

Use = Literal["cash", "premium_offset", "accumulation", "bonus_sum", "shorter_term"]


class BonusOptions(RowOptions):
    """Allocates declared profit to policies, on the morning after the valuation date."""

    system: Literal["mechanical", "half_mechanical", "index", "natural"]
    """By the yearly premium, the premiums so far, a model policy's reserve, or the own reserve."""
    use: Use | dict[ProductName, Use]
    """What becomes of the bonus, for all products alike or by product."""
    profit_sharing: StageName | None = None
    """The `profit_sharing` stage whose declared amount is allocated."""
    share: Share = 1.0
    """The part of that amount which this stage allocates."""
    declared: Amount | None = None
    """In place of `profit_sharing`: the amount."""
    rate: Share | None = None
    """In place of either: the rate on the system's measure, from which the amount follows."""
    products: list[ProductName] | None = None
    """Those that take part. By default all that are participating."""
    waiting_years: int = Field(default=0, ge=0, le=50)
    """A policy takes part once it has run so long."""
    index_age: Age | None = None
    """For `index`: the entry age of the model policy."""
    sum_rate: Share = 0.0
    """For `natural`: the risk and cost bonus, as a share of the sum insured."""
    less_guarantee: bool = False
    """For `natural`: the rate is the total interest, and the bonus what exceeds the tariff's."""
    terminal_share: Share = 0.0
    """The part of each allocation that is kept for a terminal bonus, and is not guaranteed."""
    brought_forward: str | None = None
    """The stage of last year's run whose terminal bonus fund is carried on."""

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if [self.profit_sharing, self.declared, self.rate].count(None) != 2:
            raise ValueError('give one of "profit_sharing", "declared" and "rate"')
        if self.share != 1 and self.profit_sharing is None:
            raise ValueError('"share" goes with "profit_sharing"')
        if (self.system == "index") != (self.index_age is not None):
            raise ValueError('the index system needs "index_age", and no other takes it')
        if self.system != "natural" and (self.sum_rate or self.less_guarantee):
            raise ValueError('"sum_rate" and "less_guarantee" go with the natural system')
        return self


_ONE = {"optional": True, "additive": False}
POLICIES = policy_rows(
    "Each policy's bonus, and its columns for the input `policies` afterwards",
    money("measure", "What the rate applies to"),
    money("allocated", "The next four add up to it"),
    money("cash", "Paid out"),
    money("premium_offset", "Set against the premiums of the next twelve months"),
    money("credited", "Added to the booked reserve"),
    money("terminal_bonus", "Added to the terminal bonus fund"),
    money("terminal_fund", "The row's part of that fund, with what was brought forward"),
    money("sum_insured", "Of one policy. A shorter term turns a part into bonus sum", **_ONE),
    whole("term", "years", "Afterwards", optional=True),
    whole("premium_term", "years", "Afterwards", optional=True),
    money("bonus_sum", "Of one policy, afterwards", **_ONE),
    money("bonus_account", "Of one policy, afterwards", **_ONE),
    money("bonus_account_next_year", "The same a year on, with the tariff's interest", **_ONE),
)
TABLES = {
    "policies": POLICIES,
    "totals": totals_of(POLICIES, PRODUCT),
    "summary": summary_of(
        POLICIES,
        money("declared", "What was to be allocated"),
        rate("rate", "On the measure"),
        money("terminal_released", "Last year's terminal bonus fund of policies that have left"),
    ),
}
