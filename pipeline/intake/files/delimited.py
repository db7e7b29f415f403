"""Splits text into rows and fields, keeping the line on which each row starts."""

import csv
import io
import re
from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from thiele.pipeline.intake import limits
from thiele.pipeline.intake.receiving import Received

SEPARATORS = (",", ";", "\t", "|", " ")


class Record(NamedTuple):
    line: int
    last_line: int
    fields: list[str]


def separators_for(text: str, declared: str | None) -> tuple[str, ...]:
    """Those to try. Excel's first line `sep=;` declares one too."""
    if stated := re.match(r'"?sep=([ -/:-@|~^\t])"?\n', text):
        return (declared or stated[1],)
    return (declared,) if declared else tuple(s for s in SEPARATORS if s in text) or (",",)


def records(
    file: Received, text: str, separator: str, first_line: int = 1, *, strict: bool = True
) -> Iterator[Record]:
    """The rows that are not blank, with trimmed fields."""
    text = text.rstrip("\n") + "\n"
    if separator == " ":
        text = re.sub(r"(?m)(?<![ \t])[ \t]+$", "", text).replace("\t", " ")
    elif '" ' in text:
        text = re.sub(rf'" +(?={re.escape(separator)}|\n)', '"', text)
    reader = csv.reader(
        io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=strict
    )
    line = first_line
    try:
        for fields in reader:
            if len(fields) > limits.COLUMNS and strict:
                reason = f"has more than the limit of {limits.COLUMNS:,} columns"
                raise file.fault(reason, line=line)
            if any(trimmed := [field.strip() for field in fields]):
                yield Record(line, first_line + reader.line_num - 1, trimmed)
            line = first_line + reader.line_num
    except csv.Error:
        if strict:
            reason = (
                "has a quotation mark that is not closed at the end of its field: the file is "
                'cut off, or a " inside a field is not doubled'
            )
            raise file.fault(reason, line=line) from None


def refuse_stumps(file: Received, rows: list[Record], width: int) -> None:
    """Very many short rows under a wide header would be filled up at great cost."""
    fields = sum(len(row.fields) for row in rows)
    if len(rows) * width > 10 * fields + limits.BATCH_CELLS // 4:
        reason = f"starts {len(rows):,} rows with far fewer fields than the header's {width:,}"
        raise file.fault(f"{reason}. Is the separator another one here?", line=rows[0].line)


def regular_rows(block: bytes, separator: str, width: int, lines: int) -> pl.DataFrame | None:
    """Polars' fast path, for a block in which every line is one row of `width` fields."""
    mark = separator.encode()
    surplus = block.count(mark) - lines * (width - 1)
    quoted = b'"' in block
    if surplus < 0 or separator == " " or (quoted and (b' "' in block or b'" ' in block)):
        return None
    try:
        schema = dict.fromkeys(map(str, range(width)), pl.String)
        frame = pl.read_csv(block, has_header=False, separator=separator, schema=schema)
    except pl.exceptions.PolarsError:
        return None
    if surplus:
        surplus -= sum(int(c.str.count_matches(separator, literal=True).sum()) for c in frame)
    return frame if frame.height == lines and not surplus else None
