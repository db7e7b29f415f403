"""Which stages each release corrected. The manual's page on upgrading gives the details."""

from collections.abc import Mapping

from thiele.schemas.store.manifest import Manifest

_ON_POLICIES = (
    *("reserves", "projection", "profit_sources", "future_sources", "embedded_value"),
    *("value_movement", "guarantee_cost", "market_value", "continuous", "loss_distribution"),
    *("alterations", "interest_reserve", "bonus"),
    *("aggregate_claims", "premium_principles", "reinsurance"),
)
_LIFE = "one-year instalments, lifelong premium totals, guarantee periods and ends of tables"
CORRECTED: Mapping[str, Mapping[str, str]] = {
    "0.2.0": {
        **dict.fromkeys(_ON_POLICIES, _LIFE),
        "new_business": f"capital after a maturity, {_LIFE}",
        "close": f"a ledger by month, findings on movements, {_LIFE}",
        "profit_sharing": "interest on shareholders' assets, and the interest reserve's charge",
        "pensions": "attribution, max_service, tables by service, and lump sums on risk",
        "ias19_note": "interest on the assets, and past service cost on a change of plan or limits",
    },
}
"""By release and kind of stage, the subject of what was corrected."""


def corrected_since(run: Manifest) -> dict[str, str]:
    """For each of the run's stages that a later release corrected, which release and in what."""
    later = {own: kinds for own, kinds in CORRECTED.items() if own not in run.corrections}
    found = {
        name: [f"{own}: {kinds[stage.kind]}" for own, kinds in later.items() if stage.kind in kinds]
        for name, stage in run.stages.items()
    }
    return {name: "; ".join(corrections) for name, corrections in found.items() if corrections}
