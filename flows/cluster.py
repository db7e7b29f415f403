"""Runs a stage's batches on Dask, through prefect-dask.

Batches are plain Dask tasks, not Prefect's: their results and errors hold personal data. Workers
read their rows from the store, and the results come back to be written in order.
"""

import logging
import pickle
import re
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from typing import Any, TypeVar

from thiele.flows.environment import for_the_terminal
from thiele.flows.failure import Failure
from thiele.pipeline.caching import cached_property
from thiele.pipeline.engine.fingerprint import code_hash, library_versions
from thiele.pipeline.findings import BadInput, finding
from thiele.pipeline.workers import Workers, thread_count

Item = TypeVar("Item")
Result = TypeVar("Result")
LOCAL = "local"
_SECONDS_TO_CONNECT, _SECONDS_WITHOUT_WORKERS = 30, 300


def check_cluster(cluster: str) -> None:
    if cluster != LOCAL and not re.fullmatch(r"((tcp|tls)://)?[\w.\-\[\]:]+:\d{1,5}", cluster):
        reason = f'"{cluster}" is neither "{LOCAL}" nor an address such as tcp://scheduler:8786'
        raise BadInput(finding("--cluster", reason))
    if not find_spec("prefect_dask"):
        raise BadInput(finding("--cluster", 'needs Dask. Install Thiele as "thiele[dask]".'))


@contextmanager
def on_cluster(cluster: str) -> Iterator[Workers]:
    check_cluster(cluster)
    with ExitStack() as stack:
        yield _Dask(cluster, stack)


class _Dask:
    def __init__(self, cluster: str, stack: ExitStack) -> None:
        self._cluster, self._stack = cluster, stack

    @cached_property
    def _client(self) -> Any:
        """Made on first use, so that a run which reuses every stage starts no cluster."""
        for_the_terminal()
        from prefect_dask.task_runners import DaskTaskRunner

        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        warnings.filterwarnings("ignore", module="distributed")
        if self._cluster == LOCAL:
            runner = DaskTaskRunner(cluster_kwargs=_local_cluster())
        else:
            runner = DaskTaskRunner(
                address=self._cluster, client_kwargs={"timeout": _SECONDS_TO_CONNECT}
            )
        try:
            return self._stack.enter_context(runner).client
        except OSError as error:
            raise Failure(f"the Dask cluster {self._cluster} does not answer: {error}") from None

    def __call__(self, work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Two batches for each worker's thread are under way at a time."""
        parcel, ours = pickle.dumps(work), _installation()
        waiting: deque[Any] = deque()
        for item in items:
            waiting.append(self._client.submit(_batch, ours, parcel, item, pure=False))
            while len(waiting) > 2 * self._threads():
                yield self._result(waiting.popleft())
        while waiting:
            yield self._result(waiting.popleft())

    def _threads(self) -> int:
        return max(sum(self._client.nthreads().values()), 1)

    def _result(self, future: Any) -> Any:
        """Dask gives the batches of a lost worker to another. With none left it would wait on."""
        from distributed import KilledWorker

        idle = 0
        while idle < _SECONDS_WITHOUT_WORKERS:
            try:
                return future.result(timeout=5)
            except TimeoutError:
                if future.done():
                    return future.result()
                idle = 0 if self._client.nthreads() else idle + 5
            except KilledWorker:
                raise Failure(
                    "one batch ended several Dask workers. Give them more memory."
                ) from None
            except FileNotFoundError:
                raise Failure("a Dask worker does not see the store under the same path.") from None
            except BaseException as error:
                if future.cancelled() and not isinstance(error, KeyboardInterrupt):
                    raise Failure(f"the Dask cluster {self._cluster} was lost.") from None
                raise
        raise Failure(f"the Dask cluster {self._cluster} has had no worker for {idle} s.")


def _local_cluster() -> dict[str, Any]:
    """The host is given so that Dask does not look up its own by way of an outside address."""
    return {
        "host": "127.0.0.1",
        "n_workers": thread_count(),
        "threads_per_worker": 1,
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        "silence_logs": logging.CRITICAL,
    }


def _installation() -> dict[str, str]:
    return {"thiele": code_hash(), **library_versions()}


def _batch(ours: dict[str, str], parcel: bytes, item: object) -> object:
    """Other code could give other figures under the same fingerprint, so it is refused."""
    if others := [name for name, version in _installation().items() if ours.get(name) != version]:
        raise Failure(
            f"a Dask worker has another version of {', '.join(others)}. Install the same."
        )
    return pickle.loads(parcel)(item)
