"""The blocks of figures in a file of any format."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import PurePath
from typing import Any

import polars as pl

from thiele.pipeline.findings import finding
from thiele.pipeline.intake import limits
from thiele.pipeline.intake.cells.words import as_text
from thiele.pipeline.intake.files import parquet
from thiele.pipeline.intake.files.books import doubts
from thiele.pipeline.intake.files.decoding import decoded, encoding_of, text_blocks
from thiele.pipeline.intake.files.delimited import records, separators_for
from thiele.pipeline.intake.files.formats import format_of
from thiele.pipeline.intake.files.workbooks import read_sheet
from thiele.pipeline.intake.rates.across import curve_across
from thiele.pipeline.intake.rates.blocks import (
    Block,
    Cell,
    Field,
    FileRow,
    PerCent,
    find_blocks,
    is_figure,
)
from thiele.pipeline.intake.rates.choosing import Choice
from thiele.pipeline.intake.rates.xtbml import xtbml_blocks
from thiele.pipeline.intake.receiving import Received
from thiele.schemas.intake.sources import CurveSource, RateLayout

Detected = dict[str, Any]


def blocks_in(
    file: Received, layout: RateLayout, sheet: str | None
) -> tuple[list[Block], Detected]:
    form = format_of(file)
    if sheet and form != "workbook":
        raise file.fault('is no workbook, so the key "sheet" does not apply')
    if form == "workbook":
        blocks, detected = _workbook(file, layout, sheet)
    elif form == "parquet":
        blocks, detected = _parquet(file, layout), {}
    elif form == "xml":
        blocks, detected = xtbml_blocks(file, decoded(file, layout.encoding or _declared(file))), {}
    else:
        blocks, detected = _text(file, layout)
    if not (blocks := [block for block in blocks if block.lines]):
        raise file.fault("has no rows of figures, such as an age or a term with a rate beside it")
    name = PurePath(file.name).stem.replace("-", " ")
    blocks = [replace(block, notes=[*block.notes, name]) for block in blocks]
    return blocks, {"format": "XTbML" if form == "xml" else form, **detected}


def doubts_about(file: Received, choice: Choice, reasons: Iterable[str]) -> Iterator[pl.DataFrame]:
    """These as warnings, and a workbook's own about the cells that were read."""
    yield from (finding(file.name, reason, severity="warning") for reason in reasons)
    block = choice.block
    names: dict[int | None, str | None] = {f.number - 1: f.header for f in choice.fields}
    if block.transposed:
        names = {doubt.column: None for doubt in block.doubts if doubt.column is not None}
    lines = range(min(block.lines), max(block.lines) + 1)
    yield from doubts.warnings(file.name, block.doubts, names, lines)


def _blocks(
    file: Received, rows: list[FileRow], layout: RateLayout, separator: str | None = None
) -> list[Block]:
    across = (
        curve_across(file, rows, layout, separator) if isinstance(layout, CurveSource) else None
    )
    return [across] if across else find_blocks(file, rows, separator)


def _declared(file: Received) -> str | None:
    with file.open() as stream:
        named = re.match(
            rb"""(?i)<\?xml[^>]*encoding=["'](iso-8859-[1-9]|windows-125[0-8])["']""",
            stream.read(200),
        )
    return named[1].decode() if named else None


def _refuse_large(file: Received, cells: int) -> None:
    if cells > limits.TABLE_CELLS:
        raise file.fault(f"has more than the limit of {limits.TABLE_CELLS:,} cells for a table")


def _text(file: Received, layout: RateLayout) -> tuple[list[Block], Detected]:
    encoding = encoding_of(file, layout.encoding)
    text = b"".join(text_blocks(file, encoding)).decode()

    def merit(separator: str) -> tuple[int, bool, bool]:
        """Rows with two figures. Commas and spaces may also stand inside numbers."""
        rows = islice(records(file, text[: limits.MIB], separator, strict=False), 500)
        with_figures = sum(sum(map(is_figure, row.fields[:50])) > 1 for row in rows)
        return with_figures, separator != " ", separator != ","

    separator = max(separators_for(text, layout.separator), key=merit)
    rows, widest = [], 0
    for record in records(file, text, separator):
        rows.append(FileRow(record.line, list(record.fields)))
        widest = max(widest, len(record.fields))
        _refuse_large(file, len(rows) * widest)
    return _blocks(file, rows, layout, separator), {"encoding": encoding, "separator": separator}


def _workbook(
    file: Received, layout: RateLayout, wanted: str | None
) -> tuple[list[Block], Detected]:
    sheet = read_sheet(file, wanted)
    filled = sheet.text.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    _refuse_large(file, int(filled.sum()) * sheet.text.width)
    grids = (grid.filter(filled).rows() for grid in (sheet.text, sheet.numbers, sheet.per_cent))
    rows = [
        FileRow(index + 1, [*map(_cell, words, numbers, per_cent)])
        for index, words, numbers, per_cent in zip(filled.arg_true(), *grids, strict=True)
        if any(words)
    ]
    blocks = [
        replace(block, captions=[sheet.name, *block.captions], doubts=sheet.doubts)
        for block in _blocks(file, rows, layout)
    ]
    return blocks, {"sheet": sheet.name}


def _cell(text: str | None, number: float | None, per_cent: bool) -> Cell:
    return (text or "") if number is None else PerCent(number) if per_cent else number


def _parquet(file: Received, layout: RateLayout) -> list[Block]:
    names, rows = parquet.parquet_shape(file)
    _refuse_large(file, rows * len(names))
    if not rows or not names:
        return []
    frame = pl.concat(map(parquet.as_frame, parquet.parquet_batches(file, names)))
    fields = []
    for number, (name, column) in enumerate(zip(names, frame, strict=False), 1):
        text = column.cast(pl.String) if column.dtype.is_numeric() else as_text(column)
        read = float if column.dtype.is_numeric() else str.strip
        cells: list[Cell] = ["" if cell is None else read(cell) for cell in text]
        fields.append(Field(number, (name,), cells))
    if isinstance(layout, CurveSource):
        body = [
            FileRow(line, [*row])
            for line, row in enumerate(zip(*(f.cells for f in fields), strict=True), 1)
        ]
        if across := curve_across(file, [FileRow(0, [*names]), *body], layout):
            return [across]
    return [Block([], sorted(fields, key=lambda f: not f.has_figures), list(range(1, rows + 1)))]
