"""Which stages each release corrected. The manual's page on upgrading gives the details."""

from collections.abc import Mapping

from thiele.schemas.store.manifest import Manifest

_ON_POLICIES = (
    *("reserves", "continuous", "loss_distribution", "alterations", "interest_reserve", "bonus"),
    *("aggregate_claims", "premium_principles", "reinsurance"),
)
_LIFE = "one-year instalments, lifelong premium totals, guarantee periods and ends of tables"
_RUN_OFF = f"paid-up sums under a cost for each policy, {_LIFE}"
_ON_RUN_OFF = ("projection", "profit_sources", "embedded_value", "value_movement", "guarantee_cost")
CORRECTED: Mapping[str, Mapping[str, str]] = {
    "0.2.0": {
        **dict.fromkeys(_ON_POLICIES, _LIFE),
        **dict.fromkeys(_ON_RUN_OFF, _RUN_OFF),
        "future_sources": f"the monthly run-off in place of a yearly one, {_LIFE}",
        "market_value": f"deaths in the rest of the policy year, {_LIFE}",
        "new_business": f"capital after a maturity, {_RUN_OFF}",
        "close": f"the expected sources, a ledger by month, findings on movements, {_LIFE}",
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
