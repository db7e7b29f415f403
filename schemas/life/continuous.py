"""Stage `continuous`."""

from thiele.schemas.life.policies import PRODUCT, policy_rows
from thiele.schemas.stage_options import RowOptions
from thiele.schemas.table import money, summary_of, totals_of


class ContinuousOptions(RowOptions):
    """Net premiums and reserves in continuous time, on each product's own tariff."""


POLICIES = policy_rows(
    "Each policy with premiums and annuities paid continuously, and claims at once",
    money("premium_rate", "The net premium a year, or the net single premium"),
    money("benefit_value", "The present value of the benefits"),
    money("premium_value", "The present value of the net premiums still to come"),
    money("continuous_reserve", "Benefits less net premiums; not floored"),
    money("net_reserve", "The same on the yearly tariff, to compare with"),
)
TABLES = {
    "policies": POLICIES,
    "totals": totals_of(POLICIES, PRODUCT),
    "summary": summary_of(POLICIES),
}
