"""An extract of any format as a header and a stream of chunks of cells."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from itertools import islice, pairwise
from typing import Any, Self
from urllib.parse import unquote

import polars as pl

from thiele.pipeline.intake import limits
from thiele.pipeline.intake.cells.columns import Cells
from thiele.pipeline.intake.extracts.headers import Wanted, is_row_of_units
from thiele.pipeline.intake.files import parquet
from thiele.pipeline.intake.files.books.doubts import Doubt
from thiele.pipeline.intake.files.decoding import encoding_of, text_blocks
from thiele.pipeline.intake.files.delimited import Record, records, regular_rows, separators_for
from thiele.pipeline.intake.files.formats import format_of
from thiele.pipeline.intake.files.workbooks import read_sheet
from thiele.pipeline.intake.receiving import Received

SAMPLE_ROWS = 1000
_HEAD_BYTES = 256 * 1024
_TOO_FEW = "has fewer fields than the header: a separator is missing, or the file is cut off"
_TOO_MANY = "has more fields than the header: put a value that holds the separator in quotes"


@dataclass(frozen=True)
class Chunk:
    cells: pl.DataFrame
    """Columns by position, named "0", "1", …"""
    lines: pl.Series
    numbers: pl.DataFrame | None = None
    """Those cells of a workbook that hold a number."""
    misshapen: pl.Series | None = None
    """For each row, why its fields do not match the header."""
    may_end_in_totals: bool = False

    def column(self, place: int) -> Cells:
        exact = None if self.numbers is None else self.numbers.to_series(place)
        return Cells(
            self.cells.to_series(place), exact if exact is not None and exact.count() else None
        )

    def filter(self, keep: pl.Series) -> Self:
        return replace(
            self,
            cells=self.cells.filter(keep),
            lines=self.lines.filter(keep),
            numbers=None if self.numbers is None else self.numbers.filter(keep),
            misshapen=None if self.misshapen is None else self.misshapen.filter(keep),
        )


@dataclass(frozen=True)
class Extract:
    file: Received
    headers: list[str]
    header_line: int | None
    chunks: Callable[[], Iterator[Callable[[], Chunk]]]
    """Each chunk is made when it is called, which may be on another thread."""
    sample: Chunk | None
    """The first rows, from which to guess the conventions."""
    rows: int | None
    detected: dict[str, Any]
    doubts: Sequence[Doubt] = ()
    day_zero: date | None = None
    """From when a workbook counts its days."""


def open_extract(file: Received, wanted: Wanted) -> Extract:
    form = format_of(file)
    if form == "xml":
        raise file.fault("is XML. Save the rows as CSV, Parquet, xlsx or ods.")
    if wanted.source.sheet and form != "workbook" and len(wanted.source.paths) == 1:
        raise file.fault('is no workbook, so the key "sheet" does not apply')
    return {"text": _text, "parquet": _parquet, "workbook": _workbook}[form](file, wanted)


def _lines(first: int, count: int) -> pl.Series:
    return pl.int_range(first, first + count, dtype=pl.UInt32, eager=True)


def _header(rows: list[Record], wanted: Wanted) -> tuple[tuple[int, int], int]:
    """How good the best row is as a header, and its index: by known headers, then by width."""
    marks = [(wanted.likeness(row.fields), sum(map(bool, row.fields))) for row in rows]
    if any(known for known, _ in marks):
        marks = [(known, 0) for known, _ in marks]
    return (max(marks), marks.index(max(marks))) if marks else ((0, 0), 0)


def _text(file: Received, wanted: Wanted) -> Extract:
    encoding = encoding_of(file, wanted.source.encoding)
    head = next(text_blocks(file, encoding, _HEAD_BYTES), b"").decode()
    trials = {
        separator: list(
            islice(records(file, head, separator, strict=False), limits.LINES_ABOVE_HEADER)
        )
        for separator in separators_for(head, wanted.source.separator)
    }
    found = {separator: _header(rows, wanted) for separator, rows in trials.items()}
    # Spaces split any title into words, so they count only where they give several headers.
    separator = max(found, key=lambda s: found[s][0] if s != " " or found[s][0][0] > 2 else (0, 0))
    if not trials[separator]:
        raise file.fault("is empty")
    header, *below = trials[separator][found[separator][1] :]
    if len(header.fields) > limits.COLUMNS:
        raise file.fault(f"has more than the limit of {limits.COLUMNS:,} columns", line=header.line)
    if below and is_row_of_units(below[0].fields):
        header = header._replace(last_line=below.pop(0).last_line)
    widths = (_usual_width(header.fields, below, separator), len(header.fields))

    def chunks() -> Iterator[Callable[[], Chunk]]:
        line, held = 1, b""
        for block, following in pairwise(_with_end(text_blocks(file, encoding))):
            while line <= header.last_line and block:
                block, line = block.partition(b"\n")[2], line + 1
            block, held = held + block, b""
            if 0 < len(following) < min(len(block), limits.LINE_BYTES):
                held = block  # A totals row and the notes below it stay in one chunk.
            elif block:
                count = block.count(b"\n")
                yield partial(
                    _text_chunk, file, block, separator, widths, line, count, not following
                )
                line += count

    detected = {"format": "text", "encoding": encoding, "separator": separator}
    sample = _from_records(below, widths)
    return Extract(file, header.fields[: widths[0]], header.line, chunks, sample, None, detected)


def _with_end(blocks: Iterator[bytes]) -> Iterator[bytes]:
    yield from blocks
    yield b""


def _usual_width(header: list[str], rows: list[Record], separator: str) -> int:
    """Header and rows may differ by separators at the end, unless those may be decimal commas."""
    usual = Counter(len(row.fields) for row in rows).most_common(1)[0][0] if rows else len(header)
    if usual < len(header):
        return len(header) if any(header[usual:]) else usual
    filled = any(any(row.fields[len(header) :]) for row in rows if len(row.fields) == usual)
    return len(header) if filled or separator == "," else usual


def _text_chunk(
    file: Received,
    block: bytes,
    separator: str,
    widths: tuple[int, int],
    line: int,
    count: int,
    last: bool,
) -> Chunk:
    if (cells := regular_rows(block, separator, widths[0], count)) is not None:
        return Chunk(cells, _lines(line, count), may_end_in_totals=last)
    chunk = _from_records(list(records(file, block.decode(), separator, line)), widths)
    return replace(chunk, may_end_in_totals=last)


def _from_records(rows: list[Record], widths: tuple[int, int]) -> Chunk:
    width, named = widths[0], min(widths)
    faults = [
        _TOO_FEW
        if len(fields) < named
        else _TOO_MANY
        if len(fields) not in widths or any(fields[named:])
        else None
        for _, _, fields in rows
    ]
    cells = {
        str(place): [(f[place] or None) if place < len(f) else None for _, _, f in rows]
        for place in range(width)
    }
    return Chunk(
        pl.DataFrame(cells, schema=dict.fromkeys(cells, pl.String)),
        pl.Series([row.line for row in rows], dtype=pl.UInt32),
        misshapen=pl.Series(faults, dtype=pl.String) if any(faults) else None,
    )


def _workbook(file: Received, wanted: Wanted) -> Extract:
    sheet = read_sheet(file, wanted.source.sheet)
    name, text, numbers = sheet.name, sheet.text, sheet.numbers
    top = text.head(limits.LINES_ABOVE_HEADER).fill_null("").rows()
    _, index = _header([Record(0, 0, list(row)) for row in top], wanted)
    has_units = index + 1 < len(top) and is_row_of_units(top[index + 1])
    first = index + 1 + has_units

    def chunk(start: int, size: int) -> Chunk:
        cells = text.slice(start, size)
        last = start + size >= text.height
        return Chunk(cells, _lines(start + 1, cells.height), numbers.slice(start, size), None, last)

    def chunks() -> Iterator[Callable[[], Chunk]]:
        size = parquet.BATCH_ROWS
        return (partial(chunk, start, size) for start in range(first, text.height, size))

    sample, rows = chunk(first, SAMPLE_ROWS), text.height - first
    detected = {"format": "workbook", "sheet": name}
    return Extract(
        file,
        list(top[index]),
        index + 1,
        chunks,
        sample,
        rows,
        detected,
        sheet.doubts,
        sheet.day_zero,
    )


def _parquet(file: Received, wanted: Wanted) -> Extract:
    """A folder named `product=term` gives its files that column."""
    names, rows = parquet.parquet_shape(file)
    root = next((path for path in wanted.source.paths if file.name.startswith(path)), file.name)
    folders = [part.partition("=") for part in file.name.removeprefix(root).split("/")[:-1]]
    shared = {key: unquote(value) for key, mark, value in folders if mark and key not in names}

    def chunk(batch: Any, first: int) -> Chunk:
        cells = parquet.as_frame(batch).with_columns(
            pl.lit(None if value == "__HIVE_DEFAULT_PARTITION__" else value, pl.String).alias(
                str(at)
            )
            for at, value in enumerate(shared.values(), len(names))
        )
        return Chunk(cells, _lines(first, cells.height))

    def chunks() -> Iterator[Callable[[], Chunk]]:
        first = 1
        for batch in parquet.parquet_batches(file, names):
            yield partial(chunk, batch, first)
            first += batch.num_rows

    if len(set(names)) < len(names):
        raise file.fault("has two columns of the same name")
    return Extract(file, [*names, *shared], None, chunks, None, rows, {"format": "parquet"})
