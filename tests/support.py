"""Shared by the tests: run a valuation from text, and read what it wrote."""

import pickle
import sys
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from thiele.flows.requests import request_for
from thiele.pipeline.engine.run import Finished, run

THIELE = str(Path(sys.executable).with_name("thiele"))


@dataclass
class Result:
    finished: Finished

    @property
    def folder(self):
        return self.finished.folder.root

    def table(self, stage, table):
        return pl.read_parquet(self.folder / stage / f"{table}.parquet")

    def summary(self, stage):
        return self.table(stage, "summary").row(0, named=True)

    def warnings(self, stage):
        return self.finished.manifest.stages[stage].warnings


def write_valuation(folder, text, **files):
    """Write valuation.toml, and NAME.csv for each text, frame or list of rows."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        if isinstance(content, str):
            (folder / f"{name}.csv").write_text(content, encoding="utf-8")
        else:
            pl.DataFrame(content, infer_schema_length=None).write_csv(folder / f"{name}.csv")
    (folder / "valuation.toml").write_text(text, encoding="utf-8")
    return folder / "valuation.toml"


def through_pickle(work, items):
    """Workers that hand the work and its results over as another process would get them."""
    work = pickle.loads(pickle.dumps(work))
    return (pickle.loads(pickle.dumps(work(item))) for item in items)


def run_valuation(folder, text, **files):
    path = write_valuation(folder, text, **files)
    return Result(run(request_for(path, folder / "store", report=False)))
