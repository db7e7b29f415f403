"""Stage `value_movement`: from last year's embedded value to this year's."""

from thiele.schemas.life.value.on_embedded_value import OnEmbeddedValue
from thiele.schemas.table import Table, money, text


class ValueMovementOptions(OnEmbeddedValue):
    """Explains the change since the run that the input `previous` names, a year earlier."""

    previous_stage: str | None = None
    """The embedded value's name in that run, where it differs."""
    net_profit: float | None = None
    """The shareholders' profit of the year from the accounts: after sharing and tax, and with the
    return on their own assets. Without it, the expected profit is taken."""
    dividends: float = 0.0
    """Paid to shareholders in the year, less capital that they paid in."""


LINES = {
    "opening": "Last year's embedded value",
    "unwind": "The return expected on it",
    "new_business": "What the year's sales add, with their expected profit so far",
    "experience": "Profit and policies in force, as against what was expected",
    "operating_assumptions": "Changes to decrements, costs, sharing, capital and reserving",
    "economic_assumptions": "Changes to interest, inflation, tax and the risk discount rate",
    "dividends": "Paid out, less capital paid in; negative for a dividend",
    "remainder": "What the other lines leave unexplained",
    "closing": "This year's embedded value",
}
TABLES = {
    "lines": Table(
        "The movement, line by line",
        (
            text("item", "A column of the summary"),
            money("net_asset_value", "The part in the shareholders' assets", additive=False),
            money("in_force_value", "The part in PVFP less the cost of capital", additive=False),
            money("embedded_value", "Both", additive=False),
        ),
    ),
    "summary": Table(
        "The movement in one row",
        (
            *(money(name, meaning) for name, meaning in LINES.items()),
            money("expected_net_profit", "What the year's net profit is compared with"),
            money("opening_reserve", "Last year's booked reserve, as a yardstick"),
        ),
    ),
}
