"""A run whose steps are each done once, and whose error is kept rather than raised.

So steps can be done before Prefect is up and become tasks afterwards, and an error, whose text may
quote personal data, never passes through Prefect.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field

from thiele.pipeline.engine.run import PUBLISH, Finished, Request, Running, Step, started
from thiele.pipeline.workers import Progress, Workers, no_progress, on_threads


@dataclass
class Attempt:
    running: Running
    cluster: str | None
    done: set[str] = field(default_factory=set)
    error: Exception | None = None

    @property
    def id(self) -> str:
        return self.running.workspace.id

    @property
    def is_published(self) -> bool:
        return PUBLISH in self.done

    def do(self, step: Step) -> bool:
        """Whether the step is done. After an error nothing is, until `error` is cleared."""
        if step.name not in self.done and self.error is None:
            try:
                step.do()
                self.done.add(step.name)
            except Exception as error:
                self.error = error
        return step.name in self.done

    def go_ahead(self, until: Callable[[Step], bool] = lambda step: False) -> None:
        for step in self.running.steps():
            if until(step) or not self.do(step):
                return

    def result(self) -> Finished:
        if self.error:
            raise self.error
        return self.running.finished


@contextmanager
def attempted(
    request: Request, cluster: str | None, progress: Progress = no_progress
) -> Iterator[Attempt]:
    with ExitStack() as stack:
        workers: Workers = on_threads
        if cluster is not None:
            from thiele.flows.cluster import on_cluster

            workers = stack.enter_context(on_cluster(cluster))
        yield Attempt(stack.enter_context(started(request, workers, progress)), cluster)
