"""Options, input and tables of the stage `ias19_note`."""

from typing import Self

from pydantic import model_validator

from thiele.schemas.pensions.members import LARGEST_AMOUNT, MEMBER_ID, PLAN, STATUS
from thiele.schemas.pensions.pensions import DBO, DISCOUNT_RATE, DURATION
from thiele.schemas.references import InputName, PlanName, StageName
from thiele.schemas.section import Amount
from thiele.schemas.stage_options import StageOptions
from thiele.schemas.table import COUNT, Table, money, number, rate, text

EXITS = ("retirement", "leaving", "disability", "death", "remarriage")
EVENTS = (*EXITS, "settlement", "transfer_in", "withdrawal")
NEED_ASSETS = (
    "opening_assets",
    "employer_contributions",
    "paid_directly",
    "administration_costs",
    "asset_ceiling",
    "opening_asset_ceiling",
    "expected_contributions",
)


class NoteOptions(StageOptions):
    """Explains the year from the previous run to this one. Amounts are the year's actual ones."""

    pensions: StageName
    """The stage of kind `pensions` to explain."""
    previous_stage: str | None = None
    """Its name in the previous run, where that differs."""
    movements: InputName | None = None
    """The input that tells why members exited, and what was paid for it."""
    benefits_paid: Amount | dict[PlanName, Amount]
    """All benefits, without settlements. By plan where jubilees are valued beside other plans."""
    transfers_in: Amount | None = None
    """What members brought in. Defaults to the sum in `movements`."""
    member_contributions: Amount | None = None
    """Needed where a plan asks for them."""
    assets: Amount | dict[str, Amount] | None = None
    """Their fair value at the year's end, whole or by class. Without it the plans are unfunded."""
    opening_assets: Amount | None = None
    """Defaults to `assets` of this stage in the previous run."""
    employer_contributions: Amount | None = None
    """Needed with `assets`."""
    paid_directly: Amount | None = None
    """The part of benefits and settlements that the employer paid, and not the fund."""
    administration_costs: Amount | None = None
    """Paid from the assets, other than for managing them."""
    asset_ceiling: Amount | None = None
    """The value of the refunds and contribution cuts that a surplus makes available."""
    opening_asset_ceiling: Amount | None = None
    """Defaults to `asset_ceiling` of this stage in the previous run."""
    expected_contributions: Amount | None = None
    """The employer's, for the coming year."""

    @model_validator(mode="after")
    def _funded_or_not(self) -> Self:
        if self.assets is not None and self.employer_contributions is None:
            raise ValueError('"assets" needs "employer_contributions". Write 0 for none')
        given = [key for key in NEED_ASSETS if getattr(self, key) is not None]
        if self.assets is None and given:
            raise ValueError(f'"{given[0]}" applies only with "assets"')
        return self


MEMBER_MOVEMENTS = Table(
    "What happened to members in the year; `movements` of stage `ias19_note` names it",
    (
        text("member_id", "As in the previous run; for an entrant, as in this one"),
        PLAN,
        text("event", "An exit, a settlement, or money in or out of savings", choices=EVENTS),
        number(
            "count", "number", "How many of the row. Empty is all", optional=True, low=0, high=1e9
        ),
        money(
            "amount",
            "All that the event caused to be paid in the year, or what was brought in. For an "
            "exit, empty is what the plan's formula gives",
            optional=True,
            low=0,
            high=LARGEST_AMOUNT,
        ),
    ),
    personal=True,
)

SOURCES = {
    "salary": "Salaries, salary limits and offsets other than assumed",
    "savings": "Savings, or career-average pensions, credited other than assumed",
    "pension_increases": "Pensions raised other than assumed",
    "turnover": "Leavers other than assumed",
    "death": "Deaths, survivors and remarriages other than assumed",
    "disability": "Disablements and recoveries other than assumed",
    "retirement": "Retirements other than assumed",
    "reclassification": "Members to whom other exceptions of the basis now apply, as on promotion",
    "entrants": "New members, less what they brought in",
}
_ITEM = text("item", "The line of the note")
_AMOUNT = money("amount", "The first and last lines are balances; the others lead between them")
_LOSS = "; a loss is positive"

MEMBER_MOVES = Table(
    "The year of each member of the previous run, with those who stem from it; then entrants",
    (
        MEMBER_ID,
        PLAN,
        money("opening_dbo", "In the previous run"),
        money("expected_dbo", "Had the year followed the previous basis"),
        money("benefits_paid", "As movements and the plan's formulas give them"),
        money("transfers_in", "As movements give them"),
        *(money(name, meaning + _LOSS) for name, meaning in SOURCES.items()),
        money("remainder", "Experience that no source explains, such as a corrected birth date"),
        money("experience", "Worked out on its own from balances and payments" + _LOSS),
        money("demographic", "The change of demographic assumptions" + _LOSS),
        money("financial", "The change of financial assumptions" + _LOSS),
        money("past_service_cost", "The change of plans, and of the member's plan or promise"),
        money("settled_dbo", "The obligation that settlements ended"),
        money("settlement_payments", "What was paid for that"),
        money("closing_dbo", "In this run"),
    ),
    personal=True,
)

TABLES = {
    "summary": Table(
        "The note in one row",
        (
            DBO,
            money("assets", "The fair value of plan assets"),
            money("ceiling_effect", "The part of a surplus that is not recognised"),
            money("net_liability", "On the balance sheet; an asset is negative"),
            money("profit_or_loss", "The year's cost in profit or loss"),
            money("other_comprehensive_income", "The year's remeasurements there" + _LOSS),
            money("next_year_cost", "The cost expected in next year's profit or loss"),
            money("expected_contributions", "The employer's, next year", optional=True),
            rate("funding_ratio", "Assets over the obligation", optional=True),
            DISCOUNT_RATE,
            DURATION,
        ),
    ),
    "obligation": Table("Reconciliation of the obligation (IAS 19.140)", (_ITEM, _AMOUNT)),
    "plan_assets": Table("Reconciliation of plan assets (IAS 19.140)", (_ITEM, _AMOUNT)),
    "asset_ceiling": Table("Reconciliation of the asset ceiling's effect", (_ITEM, _AMOUNT)),
    "net_liability": Table("Reconciliation of the net liability (IAS 19.140)", (_ITEM, _AMOUNT)),
    "cost": Table(
        "The year's cost, and where it is recognised (IAS 19.120)",
        (
            _ITEM,
            money("profit_or_loss", "A cost is positive"),
            money("other_comprehensive_income", "A loss is positive"),
        ),
    ),
    "sources": Table(
        "Experience by source",
        (text("source", "What went other than assumed"), money("loss", "A gain is negative")),
    ),
    "next_year": Table("The cost expected for the coming year", (_ITEM, money("amount", "A cost"))),
    "assumptions": Table(
        "The main assumptions (IAS 19.144)",
        (
            text("assumption", "Its name"),
            rate("opening", "In the previous run"),
            rate("closing", "In this run"),
        ),
    ),
    "sensitivity_analysis": Table(
        "The obligation on changed assumptions (IAS 19.145)",
        (
            text("sensitivity", "A name under [sensitivities]"),
            money("dbo", "On the changed basis", additive=False),
            money("change", "Against the obligation", additive=False),
            rate("relative_change", "As a share of the obligation", optional=True),
        ),
    ),
    "maturity": Table(
        "The maturity profile (IAS 19.147)",
        (
            text("years", "Counted from the valuation date"),
            money("expected_benefits", "All payments to today's members, undiscounted"),
            money("earned_benefits", "The part of them that is earned"),
            money("dbo", "The present value of that part"),
        ),
    ),
    "membership": Table("The obligation by status (IAS 19.137)", (STATUS, COUNT, DBO)),
    "asset_classes": Table(
        "Plan assets by class (IAS 19.142)",
        (
            text("asset_class", "As the run file names it"),
            money("amount", "Its fair value"),
            rate("share", "Of all assets", optional=True),
        ),
    ),
    "members": MEMBER_MOVES,
    "totals": Table("Totals of the members' year by plan", (PLAN, *MEMBER_MOVES.additive)),
}
