"""The pandera schemas of the inputs. Import `input_schema` from `thiele.flows`."""

from importlib import import_module
from typing import TYPE_CHECKING

from thiele.pipeline.rows import InputKind
from thiele.schemas.section import nearest_word

if TYPE_CHECKING:
    import pandera.polars as pa

INPUTS = {
    "policies": ("life.policy_input", "POLICY_INPUT"),
    "members": ("stages.pensions.pensions", "MEMBER_INPUT"),
    "movements": ("life.close.inputs", "MOVEMENT_INPUT"),
    "ledger": ("life.close.inputs", "LEDGER_INPUT"),
    "member_movements": ("stages.pensions.ias19_note", "MOVEMENT_INPUT"),
    "requests": ("stages.life.alterations", "REQUEST_INPUT"),
    "history": ("risk.experience.study", "HISTORY_INPUT"),
    "crude": ("stages.risk.graduation", "CRUDE_INPUT"),
    "observed_claims": ("stages.risk.claim_sources", "OBSERVED_INPUT"),
    "scenarios": ("stages.life.value.guarantee_cost", "SCENARIO_INPUT"),
    "monthly_scenarios": ("stages.life.scenarios", "SCENARIO_INPUT"),
    "insured": ("stages.pensions.state_pension", "INSURED_INPUT"),
    "earnings": ("stages.pensions.state_pension", "EARNINGS_INPUT"),
}


def input_schema(name: str) -> "pa.DataFrameSchema":
    """What a Polars frame of "policies", "members" or another input must satisfy."""
    if name not in INPUTS:
        raise ValueError(f'no input is called "{name}". {nearest_word(name, INPUTS)}')
    module, constant = INPUTS[name]
    kind: InputKind = getattr(import_module(f"thiele.pipeline.{module}"), constant)
    return kind.table.input_schema(kind.key)
