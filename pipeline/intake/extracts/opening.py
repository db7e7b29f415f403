"""An extract of any format as a header and a stream of chunks of cells."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from itertools import islice, pairwise
from typing import Any
from urllib.parse import unquote

import polars as pl

from thiele.pipeline.intake import limits
from thiele.pipeline.intake.extracts.chunk import Chunk
from thiele.pipeline.intake.extracts.heading import Heading, find_heading, fitness
from thiele.pipeline.intake.extracts.wanted import Wanted
from thiele.pipeline.intake.files import parquet
from thiele.pipeline.intake.files.books.doubts import SheetDoubt
from thiele.pipeline.intake.files.decoding import encoding_of, text_blocks
from thiele.pipeline.intake.files.delimited import (
    Record,
    records,
    refuse_stumps,
    regular_rows,
    separators_for,
)
from thiele.pipeline.intake.files.formats import format_of
from thiele.pipeline.intake.files.workbooks import read_sheet
from thiele.pipeline.intake.receiving import Received

SAMPLE_ROWS = 1000
_HEAD_BYTES = 256 * 1024
_TOO_FEW = "has fewer fields than the header: a separator is missing, or the file is cut off"
_SWALLOWED = (
    "has a quotation mark that opens a field, which then takes in the next rows up to another. "
    'Put the whole field in quotes, and double each " in it'
)
_TOO_MANY = "has more fields than the header: put a value that holds the separator in quotes"


@dataclass(frozen=True)
class Extract:
    file: Received
    heading: Heading
    chunks: Callable[[], Iterator[Callable[[], Chunk]]]
    """Each chunk is made when it is called, which may be on another thread."""
    sample: Chunk | None
    """The first rows, from which to guess the conventions."""
    rows: int | None
    detected: dict[str, Any]
    doubts: Sequence[SheetDoubt] = ()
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


def _text(file: Received, wanted: Wanted) -> Extract:
    encoding = encoding_of(file, wanted.source.encoding)
    head = next(text_blocks(file, encoding, _HEAD_BYTES), b"").decode()
    trials = {
        separator: list(
            islice(records(file, head, separator, strict=False), limits.LINES_ABOVE_HEADER)
        )
        for separator in separators_for(head, wanted.source.separator)
    }
    fits = {separator: fitness(rows, wanted) for separator, rows in trials.items()}
    # Spaces split any title into words, so they count only where they give several headers.
    separator = max(fits, key=lambda s: fits[s] if s != " " or fits[s][0] > 2 else (0, 0))
    if not trials[separator]:
        raise file.fault("is empty")
    heading = find_heading(file, trials[separator], wanted)
    if len(heading.headers) > limits.COLUMNS:
        raise file.fault(
            f"has more than the limit of {limits.COLUMNS:,} columns", line=heading.line
        )
    below = [row for row in trials[separator] if row.line > heading.last_line]
    widths = (_usual_width(heading.headers, below, separator), len(heading.headers))

    def chunks() -> Iterator[Callable[[], Chunk]]:
        line, held = 1, b""
        for block, following in pairwise(_with_end(text_blocks(file, encoding, width=widths[0]))):
            while line <= heading.last_line and block:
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
    sample = _from_records(below, widths, separator)
    heading = replace(heading, headers=heading.headers[: widths[0]])
    return Extract(file, heading, chunks, sample, None, detected)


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
    rows = list(records(file, block.decode(), separator, line))
    refuse_stumps(file, rows, widths[0])
    return replace(_from_records(rows, widths, separator), may_end_in_totals=last)


def _misshapen(row: Record, widths: tuple[int, int], separator: str) -> str | None:
    fields, named = row.fields, min(widths)
    if len(fields) < named:
        return _TOO_FEW
    if len(fields) not in widths or any(fields[named:]):
        return _TOO_MANY
    return _SWALLOWED if row.last_line > row.line and _holds_rows(row, separator) else None


def _holds_rows(row: Record, separator: str) -> bool:
    """Whether a field ends in just the start of a row, with the separators of each line before."""
    gaps, lines = len(row.fields) - 1, row.last_line - row.line
    return gaps > 2 and any(
        field.count(separator) == lines * gaps
        and field.rpartition("\n")[2].count(separator) == place
        for place, field in enumerate(row.fields)
    )


def _from_records(rows: list[Record], widths: tuple[int, int], separator: str) -> Chunk:
    width, faults = widths[0], [_misshapen(row, widths, separator) for row in rows]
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
    filled = [Record(line, line, list(row)) for line, row in enumerate(top, 1) if any(row)]
    if not filled:
        raise file.fault(f"has no header among its first {limits.LINES_ABOVE_HEADER} rows")
    heading = _named_once(find_heading(file, filled, wanted), sheet.repeated)
    first = heading.last_line

    def chunk(start: int, size: int) -> Chunk:
        cells = text.slice(start, size)
        return Chunk(
            cells,
            _lines(start + 1, cells.height),
            numbers.slice(start, size),
            may_end_in_totals=start + size >= text.height,
            per_cent=sheet.per_cent.slice(start, size),
        )

    def chunks() -> Iterator[Callable[[], Chunk]]:
        size = parquet.BATCH_ROWS
        return (partial(chunk, start, size) for start in range(first, text.height, size))

    sample, rows = chunk(first, SAMPLE_ROWS), text.height - first
    detected = {"format": "workbook", "sheet": name}
    return Extract(
        file,
        heading,
        chunks,
        sample,
        rows,
        detected,
        sheet.doubts,
        sheet.day_zero,
    )


def _named_once(heading: Heading, repeated: pl.DataFrame) -> Heading:
    """A header merged over columns that no other tier tells apart names the first of them."""
    spread = {*repeated.filter(pl.col("row") + 1 == (heading.line or 0))["column"]}
    again = {at for at in spread if at and heading.captions[at] == heading.captions[at - 1]}
    headers, captions = (
        ["" if at in again else cell for at, cell in enumerate(cells)]
        for cells in (heading.headers, heading.captions)
    )
    return replace(heading, headers=headers, captions=captions)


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
    heading = Heading([*names, *shared], [*names, *shared])
    return Extract(file, heading, chunks, None, rows, {"format": "parquet"})
