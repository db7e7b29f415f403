"""Prefect flows, schedules and the command line.

The names in `__all__` are Thiele's public Python interface. Each is imported on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from thiele.flows.flow import ValuationFailed, valuation_flow
    from thiele.flows.input_schemas import input_schema
    from thiele.flows.interface import Run, open_run, run_valuation
    from thiele.pipeline.findings import BadInput

__all__ = [
    "BadInput",
    "Run",
    "ValuationFailed",
    "input_schema",
    "open_run",
    "run_valuation",
    "valuation_flow",
]
_HOMES = {"ValuationFailed": "flow", "valuation_flow": "flow", "input_schema": "input_schemas"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = _HOMES.get(name, "interface")
    return getattr(import_module(f"{__name__}.{home}"), name)
