"""Run a valuation and read a run from Python. Import these from `thiele.flows`."""

import datetime
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from thiele.flows.options import store_path
from thiele.flows.requests import request_for
from thiele.pipeline.engine.run import run
from thiele.pipeline.findings import BadInput as BadInput
from thiele.pipeline.findings import finding
from thiele.pipeline.store.layout import RunFolder
from thiele.pipeline.store.store import LATEST, Store
from thiele.schemas.section import nearest_word


@dataclass(frozen=True)
class Run:
    """A finished run."""

    folder: Path

    @property
    def manifest(self) -> dict[str, Any]:
        """The content of manifest.json."""
        return dict(json.loads(RunFolder(self.folder).manifest.read_bytes()))

    @property
    def findings(self) -> pl.DataFrame:
        """The warnings on the inputs, and the rows that were set aside."""
        return _scan(RunFolder(self.folder).findings).collect()

    def scan(self, stage: str, table: str) -> pl.LazyFrame:
        """A stage's table, to be queried without reading it whole."""
        stages = self.manifest["stages"]
        if stage not in stages:
            raise self._lacks("stage", stage, stages)
        if table not in stages[stage]["files"]:
            raise self._lacks("table", table, stages[stage]["files"])
        return _scan(RunFolder(self.folder).output(stage, table))

    def table(self, stage: str, table: str) -> pl.DataFrame:
        return self.scan(stage, table).collect()

    def summary(self, stage: str) -> dict[str, Any]:
        """The one row of a stage's `summary`."""
        return self.table(stage, "summary").row(0, named=True)

    def _lacks(self, what: str, name: str, names: Mapping[str, Any]) -> BadInput:
        reason = f'has no {what} "{name}". {nearest_word(name, names)}'
        return BadInput(finding(str(self.folder), reason))


def run_valuation(
    file: str | Path,
    *,
    store: str | Path | None = None,
    date: datetime.date | None = None,
    set: Mapping[str, Any] | None = None,
    only: Sequence[str] = (),
    force: bool = False,
    report: bool = True,
) -> Run:
    """What `thiele run --direct` does. Raises `BadInput`, whose `findings` lists every cause."""
    stages = [only] if isinstance(only, str) else only
    request = request_for(Path(file), store_path(store), report, date, set or {}, stages, force)
    return Run(run(request).folder.root)


def open_run(run: str | Path = LATEST, *, store: str | Path | None = None) -> Run:
    """The run that a folder's path, "latest" or the start of an id names."""
    return Run(Store(store_path(store)).find(str(run)).root.resolve())


def _scan(path: Path) -> pl.LazyFrame:
    return pl.scan_parquet(path, glob=False, hive_partitioning=False)
