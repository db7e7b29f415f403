"""Hands the engine the stages and the report, of which it knows nothing itself."""

from functools import partial

from thiele.pipeline.engine.request import Request
from thiele.pipeline.report import write_report
from thiele.pipeline.stages import stage_of, usual_inputs

request_for = partial(
    Request, catalogue=stage_of, usual_inputs=usual_inputs, write_report=write_report
)
