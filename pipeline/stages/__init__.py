"""The list of stages. Each is the `STAGE` of the module of its name, imported on first use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from thiele.schemas.section import nearest_word

if TYPE_CHECKING:
    from thiele.pipeline.engine.stage import Stage
    from thiele.pipeline.rows import InputKind

KINDS = {
    "reserves": "life",
    "profit_sources": "life",
    "projection": "life",
    "embedded_value": "life.value",
    "market_value": "life",
    "loss_distribution": "life",
    "alterations": "life",
    "continuous": "life",
    "state_pension": "pensions",
    "pensions": "pensions",
    "ias19_note": "pensions",
    "close": "life.close",
    "future_sources": "life.close",
    "interest_reserve": "life.close",
    "profit_sharing": "life.close",
    "bonus": "life.close",
    "crediting": "finance",
    "option": "finance",
    "new_business": "life.value",
    "value_movement": "life.value",
    "guarantee_cost": "life.value",
    "experience": "risk",
    "graduation": "risk",
    "aggregate_claims": "risk",
    "premium_principles": "risk",
    "reinsurance": "risk",
    "ruin": "risk",
}
"""Each kind, and the folder of its subject."""


def stage_of(kind: object) -> "Stage[Any]":
    if not isinstance(kind, str) or kind not in KINDS:
        raise ValueError(f'"{kind}" is no kind of stage. {nearest_word(str(kind), KINDS)}')
    stage: Stage[Any] = import_module(f"{__name__}.{KINDS[kind]}.{kind}").STAGE
    return stage


def usual_inputs() -> dict[str, "InputKind"]:
    from thiele.pipeline.life.policy_input import POLICY_INPUT
    from thiele.pipeline.stages.pensions.pensions import MEMBER_INPUT

    return {"policies": POLICY_INPUT, "members": MEMBER_INPUT}
