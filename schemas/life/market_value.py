"""Stage `market_value`."""

from thiele.schemas.life.policies import PRODUCT, policy_rows
from thiele.schemas.references import BasisName
from thiele.schemas.section import Amount
from thiele.schemas.stage_options import BasisOptions
from thiele.schemas.table import Table, money, number, summary_of, totals_of, whole


class MarketValueOptions(BasisOptions):
    """The guaranteed payments at market value, and the potential for bonus."""

    assets: Amount | None = None
    """The market value of the assets behind these policies. Needed for the collective potential."""
    dividend_basis: BasisName | None = None
    """The second-order basis, which sets the dividends. The stage's own is then the third order."""


POLICIES = policy_rows(
    "Each policy at market value",
    money("technical_reserve", "The net reserve"),
    money("guaranteed_value", "That reserve's payments, valued on the stage's basis"),
    money("individual_bonus_potential", "Technical reserve less guaranteed value, if positive"),
)
DIVIDENDS = policy_rows(
    "Each policy's bonus, with a dividend_basis",
    money("dividend", "For the current policy year, at its end"),
    money("guaranteed_sum", "The sum with its bonus, once that dividend has bought more"),
    money("bonus_value", "The market value of all bonus still to come"),
)
YEARS = Table(
    "The portfolio's expected course, with a dividend_basis",
    (
        whole("year", "years", "1 ends at each policy's next anniversary"),
        number("in_force", "number", "Policies at the year's end, before maturities"),
        money("guaranteed_sum", "Their sums with all bonus granted by then"),
        money("technical_reserve", "Their net reserve, with that bonus"),
        money("contribution", "The year's surplus from interest and risk, on the stage's basis"),
        money("credited", "What the bonus that the year's dividends buy costs on the tariff"),
        money("undistributed_reserve", "The assets less the technical reserve"),
        money("undistributed_value", "That reserve, discounted to time 0"),
    ),
)
TABLES = {
    "policies": POLICIES,
    "totals": totals_of(POLICIES, PRODUCT),
    "dividends": DIVIDENDS,
    "years": YEARS,
    "summary": summary_of(
        POLICIES,
        money(
            "collective_bonus_potential",
            "The assets less guaranteed value and individual potential, if positive",
            optional=True,
        ),
        money("dividend", "For the current policy years", optional=True),
        money("bonus_value", "The market value of all bonus still to come", optional=True),
    ),
}
