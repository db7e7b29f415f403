"""Shared by the tests of intake: load files into a scratch run folder, and look at the outcome."""

import tempfile
import tomllib
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from thiele.pipeline.engine.loading import load
from thiele.pipeline.findings import BadInput, messages
from thiele.pipeline.intake.rates.reading import read_curve, read_rates
from thiele.pipeline.intake.receiving import Receiver
from thiele.pipeline.intake.run_file import parse_run_file
from thiele.pipeline.stages import stage_of
from thiele.pipeline.store.layout import RunFolder
from thiele.pipeline.workers import no_progress
from thiele.schemas.intake.sources import CurveSource, TableSource

RUN_FILE = """
[valuation]
date = 2025-12-31
[bases.tariff]
interest = 0.02
mortality = 0.01
[products.term]
kind = "term"
basis = "tariff"
[stages.reserves]
[inputs.policies]
"""
HEADER = "policy_id,product,sex,birth_date,issue_date,term,sum_insured"
CLEAN = f"""{HEADER}
001,term,M,1970-12-31,2020-04-01,20,117000
002,term,F,1985-03-04,2021-05-17,30,1234.5
003,term,F,1990-01-02,2022-01-01,25,2500000
"""


def policies(count, /, **columns):
    """Invented rows, as the text of a clean file."""
    number = pl.int_range(count, eager=True)
    frame = pl.select(
        policy_id=pl.format("P{}", number),
        product=pl.lit("term"),
        sex=pl.lit("M"),
        birth_date=(number * 47 % 5000).cast(pl.Date),
        issue_date=pl.lit("2020-01-01"),
        term=20,
        sum_insured=1000,
    )
    return frame.with_columns(pl.Series(k, v) for k, v in columns.items()).write_csv()


def put(folder, files):
    for name, content in files.items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pl.DataFrame):
            content.write_parquet(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)


@dataclass
class Outcome:
    findings: pl.DataFrame
    folder: RunFolder
    loaded: object = None
    error: BadInput | None = None

    @property
    def said(self):
        return "\n".join(messages(self.findings))

    @property
    def places(self):
        return self.findings.select("line", "column").rows()

    @property
    def stored(self):
        assert self.error is None, self.said
        return self.folder.input("policies").read_bytes()

    @property
    def rows(self):
        return pl.read_parquet(self.stored)

    @property
    def record(self):
        assert self.error is None, self.said
        return self.loaded.inputs["policies"]


def loading(parent, content, keys="", *, path='"policies.csv"', progress=no_progress):
    """`content` is that of policies.csv, or a dict of files."""
    folder = Path(tempfile.mkdtemp(dir=parent))
    text = f"{RUN_FILE}path = {path}\n{keys}"
    files = content if isinstance(content, dict) else {"policies.csv": content}
    put(folder, {"valuation.toml": text, **files})
    run = RunFolder(folder / "run")
    try:
        run_file = parse_run_file(tomllib.loads(text), "valuation.toml", stage_of)
        loaded = load(folder / "valuation.toml", run_file, run, progress)
    except BadInput as error:
        return Outcome(error.findings, run, error=error)
    return Outcome(loaded.findings, run, loaded)


def _receiver(parent, content):
    folder = Path(tempfile.mkdtemp(dir=parent))
    put(folder, content if isinstance(content, dict) else {"rates.csv": content})
    return Receiver(folder, RunFolder(folder / "run"))


def table_of(parent, content, uses=("probability",), **keys):
    source = TableSource.model_validate({"path": "rates.csv", **keys})
    return read_rates("t", source, _receiver(parent, content), uses)


def curve_of(parent, content, **keys):
    source = CurveSource.model_validate({"path": "rates.csv", **keys})
    return read_curve("c", source, _receiver(parent, content))


def workbook(rows, *, first_row=0, first_column=0, sheets=("Sheet1",)):
    """The bytes of an xlsx file. Each cell keeps its Python type."""
    import io

    import xlsxwriter

    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"default_date_format": "dd.mm.yyyy"}) as book:
        for name in sheets:
            sheet = book.add_worksheet(name)
            for index, row in enumerate(rows, first_row):
                for place, cell in enumerate(row, first_column):
                    if cell == "#N/A":
                        sheet.write_formula(index, place, "=NA()", None, cell)
                    else:
                        sheet.write(index, place, cell)
    return stream.getvalue()


def open_document(rows):
    """The bytes of an ods file."""
    import io
    from datetime import date

    from odf import opendocument, table, text

    document, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Sheet1")
    for row in rows:
        sheet.addElement(line := table.TableRow())
        for cell in row:
            if cell is None:
                line.addElement(table.TableCell())
                continue
            if isinstance(cell, date):
                element = table.TableCell(valuetype="date", datevalue=cell.isoformat())
            elif isinstance(cell, str):
                element = table.TableCell(valuetype="string")
            else:
                element = table.TableCell(valuetype="float", value=cell)
            element.addElement(text.P(text=str(cell)))
            line.addElement(element)
    document.spreadsheet.addElement(sheet)
    document.write(stream := io.BytesIO())
    return stream.getvalue()
