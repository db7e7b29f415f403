"""Stage `profit_sources`."""

from thiele.schemas.life.policies import PRODUCT, policy_rows
from thiele.schemas.stage_options import BasisOptions
from thiele.schemas.table import Table, money, summary_of, text, totals_of


class ProfitSourcesOptions(BasisOptions):
    """The profit expected for each policy's current year, by source."""

    new_business: bool = False
    """Include the first year of policies that have not yet begun."""


OF_FORMULAS = (
    money("charges", "Of a formula product: premiums less annuities and what the reserve takes"),
    money("fund_return", "Of a formula product: what its accounts earn, less what is credited"),
)
RISK = money("risk", "From deaths and other moves that differ from the tariff's")
POLICIES = policy_rows(
    "The profit expected of each policy, at the end of its current year",
    money("interest", "From interest beyond the tariff's"),
    RISK,
    money("expense", "From the premium's loadings less costs and commission"),
    money("surrender", "From reserves released by surrenders and paid-ups"),
    *OF_FORMULAS,
    money("total", "From cash flows and reserves; the sources add up to it"),
)
TABLES = {
    "policies": POLICIES,
    "totals": totals_of(POLICIES, PRODUCT),
    "transitions": Table(
        "The risk profit of each transition",
        (PRODUCT, text("transition", "From one state to another"), RISK),
    ),
    "summary": summary_of(POLICIES),
}
