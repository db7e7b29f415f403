"""Shared by the auditor's tests: the commands, a small run, and an engine that is not ours."""

import hashlib
import shutil
from pathlib import Path
from typing import NamedTuple

import openpyxl
import polars as pl
from click.testing import CliRunner

from thiele.flows.cli import thiele
from thiele.flows.requests import request_for
from thiele.pipeline.engine.run import run
from thiele.pipeline.findings import BadInput

FORMAT_1 = Path(__file__).parent / "format_1"


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


def command(*arguments):
    """Run a `thiele` command in this process."""
    try:
        result = CliRunner().invoke(thiele, list(map(str, arguments)), catch_exceptions=False)
    except BadInput as error:
        return Outcome(2, "", str(error))
    return Outcome(result.exit_code, result.stdout, result.stderr)


def small_run(folder, *edits, report=False):
    """Value the small example after replacing text in its files, which are then deleted."""
    source = shutil.copytree(FORMAT_1 / "source", folder / "source")
    for file, old, new in edits:
        text = (source / file).read_text(encoding="utf-8")
        assert old in text
        (source / file).write_text(text.replace(old, new), encoding="utf-8")
    finished = run(request_for(source / "valuation.toml", folder / "store", report=report))
    shutil.rmtree(source)
    return finished.folder.root


def forge(run, stage, table, change):
    """Change a table and make the manifest agree with it."""
    path, manifest = run / stage / f"{table}.parquet", run / "manifest.json"
    before = hashlib.sha256(path.read_bytes()).hexdigest()
    change(pl.read_parquet(path)).write_parquet(path)
    after = hashlib.sha256(path.read_bytes()).hexdigest()
    manifest.write_bytes(manifest.read_bytes().replace(before.encode(), after.encode()))


def recalculated(path):
    """Each cell's value by (sheet, address), as the package `formulas` computes it."""
    import formulas

    values = {}
    for place, cells in formulas.ExcelModel().loads(str(path)).finish().calculate().items():
        sheet, _, address = place.rpartition("!")
        if ":" not in address:
            values[sheet.strip("'").partition("]")[2], address] = cells.value[0, 0]
    return values


def recalculated_results(path):
    """(sheet, label, recalculated value, stored figure) for each result of an explanation."""
    values, results = recalculated(path), []
    for page in openpyxl.load_workbook(path):
        for label, _, _, end, stored in page.iter_rows(min_row=6, max_col=5):
            if page["A5"].value != "Result" or label.value is None:
                break
            value = values[page.title.upper(), end.coordinate]
            results.append((page.title, label.value, value, stored.value))
    return results
