"""Stage `embedded_value`."""

from thiele.schemas.life.policies import PRODUCT, policy_rows
from thiele.schemas.life.projection import ProjectionOptions
from thiele.schemas.section import Share, YearlyRate
from thiele.schemas.table import Table, money, rate, summary_of, totals_of, whole


class EmbeddedValueOptions(ProjectionOptions):
    """The traditional embedded value. Assets earn the `interest` of the basis."""

    risk_discount_rate: YearlyRate
    """The return that shareholders ask."""
    tax_rate: Share = 0.0
    """On the shareholders' profit, of either sign."""
    policyholder_share: Share = 0.85
    """Of each year's profit on participating products, where it is positive."""
    net_asset_value: float = 0.0
    """The shareholders' assets at the valuation date."""
    capital_per_reserve: Share = 0.0
    """Required capital, as a share of the booked reserve."""
    capital_per_sum_at_risk: Share = 0.0
    """Required capital, as a share of the positive sums at risk."""


POLICIES = policy_rows(
    "What each policy adds. Sharing and tax fall on the whole book's profit, so are not here",
    money("reserve", "The booked reserve at time 0"),
    money("pv_gross_profit", "Profits before sharing and tax, at the risk discount rate"),
    money("cost_of_capital", "The cost of holding the required capital"),
)
TABLES = {
    "policies": POLICIES,
    "totals": totals_of(POLICIES, PRODUCT),
    "years": Table(
        "Profits and capital, at the end of each year",
        (
            whole("year", "years", "From 1"),
            money("reserve", "Booked for the policies that are expected to remain"),
            money("participating_profit", "The part of the gross profit on participating products"),
            money("gross_profit", "Before sharing and tax"),
            money("policyholder_share", "Of the participating profit"),
            money("tax", "On the rest"),
            money("shareholder_profit", "After sharing and tax"),
            money("required_capital", "On reserves and sums at risk"),
        ),
    ),
    "risk_discount_rates": Table(
        "The value at up to two points less and more than the risk discount rate",
        (
            rate("risk_discount_rate", "The return that shareholders ask"),
            money("embedded_value", "At that rate", additive=False),
        ),
    ),
    "summary": summary_of(
        POLICIES,
        money("required_capital", "At time 0"),
        money("net_asset_value", "As declared"),
        money("adjusted_net_asset_value", "The net asset value less the cost of capital"),
        money("pvfp", "The present value of the shareholders' future profits"),
        money("embedded_value", "The adjusted net asset value plus PVFP"),
    ),
}
