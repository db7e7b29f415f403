"""Holds one run file against a model of lifelib, for each model point, cash flow and month.

A product is a module of a country's folder, with a run file of the same name. It has:

- `MODEL`, the model's folder under lifelib's libraries;
- `inputs(model)`, the files that the run file names, by name. They hold lifelib's inputs, and
  nothing that its projection works out;
- `expected(projection)`, lifelib's undiscounted flows of one model point from Thiele's month 0,
  by the column of the table `months` that they belong in.
"""

import shutil
import tempfile
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from benchmarks.measuring import PLAIN, run
from thiele.pipeline.life.cash_flows import GROSS

TOLERANCE = 1e-6
SMALLEST = 1e-9
"""Of a flow's largest month: a smaller amount is compared as if it were this large."""


class Match(NamedTuple):
    points: int
    all_points: int
    amounts: int
    """Those that are not 0."""
    worst: float
    """The largest relative difference."""
    where: str


def libraries() -> Path:
    found = find_spec("lifelib")
    if found is None or found.origin is None:
        raise SystemExit('lifelib is not installed. It comes with the extra "bench".')
    return Path(found.origin).parent / "libraries"


def match(product: ModuleType) -> Match:
    """A cash flow that `expected` leaves out must be 0 throughout."""
    import modelx

    model = modelx.read_model(str(libraries() / product.MODEL))
    files = product.inputs(model)
    months = _months(Path(str(product.__file__)).with_suffix(".toml"), files)
    amounts, worst, where = 0, 0.0, ""
    points = files["policies"]["policy_id"].unique(maintain_order=True).to_list()
    for point in points:
        own = months.filter(pl.col("policy_id") == str(point))
        expected = dict.fromkeys(GROSS, (0.0,)) | product.expected(model.Projection[int(point)])
        for flow, values in expected.items():
            theirs, ours = _alike_in_length(values, own[flow])
            scale = np.maximum(np.abs(theirs), max(SMALLEST * np.abs(theirs).max(), SMALLEST))
            differences = np.nan_to_num(np.abs(ours - theirs) / scale, nan=np.inf)
            amounts += np.count_nonzero(theirs)
            if differences[month := differences.argmax()] > worst:
                worst = float(differences[month])
                where = f"point {point}, {flow}, month {month}: {ours[month]} for {theirs[month]}"
    all_points = len(model.Data.model_point_table())
    model.close()
    return Match(len(points), all_points, int(amounts), worst, where)


def _months(run_file: Path, files: dict[str, pl.DataFrame]) -> pl.DataFrame:
    with tempfile.TemporaryDirectory(prefix="thiele-lifelib-") as name:
        folder = Path(name)
        for file, rows in files.items():
            rows.write_csv(folder / f"{file}.csv")
        copy = Path(shutil.copy(run_file, folder))
        done = run(copy, *PLAIN, "--set", 'stages.projection.group_by=["policy_id"]')
        return pl.read_parquet(done.run_dir / "projection" / "months_by_group.parquet")


def _alike_in_length(*series: Any) -> list[Any]:
    arrays = [np.asarray(values, dtype=np.float64) for values in series]
    return [np.pad(values, (0, max(map(len, arrays)) - len(values))) for values in arrays]
