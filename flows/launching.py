"""Carries out the command line's run as a Prefect flow, which need not be there from the start."""

import time
from typing import TYPE_CHECKING

from thiele.flows.attempt import Attempt
from thiele.flows.failure import Failure
from thiele.flows.importing import quick_imports
from thiele.flows.progress import PREFECT
from thiele.flows.server import OwnServer, configured_url, connect, drain
from thiele.flows.terminal import tell
from thiele.pipeline.engine.run import PUBLISH
from thiele.pipeline.findings import BadInput

if TYPE_CHECKING:
    from uuid import UUID

_SECONDS_TO_RECORD = 10


def run_as_flow(attempt: Attempt, server: OwnServer | None) -> None:
    """The outcome is left in the attempt."""
    if server:
        attempt.go_ahead(until=lambda step: server.has_answered() or step.name == PUBLISH)
    with quick_imports():
        if isinstance(attempt.error, BadInput) and not configured_url():
            return  # Nobody should wait for a server to be told of a typing error.
        attempt.running.progress(PREFECT, 0, None)
        from thiele.flows.flow import resume
    try:
        own = not configured_url()
        connect(server)
        flow_run_id = resume(attempt)
        _flush(flow_run_id if own else None, len(attempt.done) + bool(attempt.error))
    except Exception as error:
        cause = str(error) if isinstance(error, Failure) else f"Prefect failed: {error}"
        cause = cause.partition("\n")[0].rstrip(".")
        if not (attempt.is_published or attempt.error):
            raise Failure(f"{cause}. With --direct, a run needs no server.") from None
        tell(f"Warning: Prefect's record of this run is not whole: {cause}.")


def _flush(flow_run_id: "UUID | None", tasks: int) -> None:
    """Tasks are reported in the background. Our own server must have them before it stops."""
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId

    drain()
    if flow_run_id is None:
        return
    ours = FlowRunFilter(id=FlowRunFilterId(any_=[flow_run_id]))
    deadline = time.monotonic() + _SECONDS_TO_RECORD
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            states = [task.state for task in client.read_task_runs(flow_run_filter=ours)]
            if sum(bool(state and state.is_final()) for state in states) >= tasks:
                return
            time.sleep(0.1)
