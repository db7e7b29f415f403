"""One sheet of a workbook, with each number at its full precision."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from zipfile import BadZipFile, ZipFile

import polars as pl

from thiele.pipeline.findings import BadInput
from thiele.pipeline.intake import limits
from thiele.pipeline.intake.files.books import doubts
from thiele.pipeline.intake.files.books.book import (
    CELLS,
    RANGES,
    Piece,
    TooLarge,
    Workbook,
    refuse_cells,
)
from thiele.pipeline.intake.files.books.merging import covered_cells
from thiele.pipeline.intake.files.books.ods import Ods
from thiele.pipeline.intake.files.books.xlsx import Xlsx
from thiele.pipeline.intake.files.formats import OLD_OFFICE
from thiele.pipeline.intake.files.packing import refuse_unusual_packing
from thiele.pipeline.intake.receiving import Received
from thiele.schemas.section import nearest_word

_FIGURE = r"^\D{0,4}\d[\d.,'’ ]*\D{0,4}$"
_FEW_SHEETS = 10
_BLOCK_ROWS = 8_192
_DAMAGED = "is cut off or damaged, or is no workbook"
_DAMAGE = (BadZipFile, zlib.error, struct.error, EOFError, LookupError, ValueError, RuntimeError)


@dataclass(frozen=True)
class ReadSheet:
    """Row 0 is the sheet's first, and column "0" is A. The three frames have one shape.

    Each cell of a merged range has the range's value, but for titles and the labels of totals.
    An error stands as "#ERROR", and a formula without a stored value as "#FORMULA".
    """

    name: str
    text: pl.DataFrame
    numbers: pl.DataFrame
    """Those cells that hold a number, and so follow no convention."""
    per_cent: pl.DataFrame
    """True where a number is formatted as per cent: it shows 1 % and holds 0.01."""
    repeated: pl.DataFrame
    """The `row` and `column` of each cell that has its value from a merged range."""
    day_zero: date
    """From when the workbook counts its days."""
    doubts: list[doubts.SheetDoubt]
    """For `doubts.warnings`, once it is known which cells are read."""


def read_sheet(file: Received, wanted: str | None) -> ReadSheet:
    with _opened(file) as book:
        name = _chosen(file, book, wanted)
        listed, merged, hidden_rows = _whole(file, book.pieces(name))
        cells = listed.drop_nulls("text") if listed["text"].has_nulls() else listed
        if cells.is_empty():
            raise file.fault(f'the sheet "{name}" is empty')
        height, width = _extent(file, cells)
        doubted = [
            *doubts.about_formulas(listed, book.calculation),
            *doubts.about_hidden(cells, hidden_rows),
        ]
        if (covered := covered_cells(cells, merged)).height:
            _refuse_much_text(file, _letters(covered))
            doubted += doubts.about_covered(cells, covered)
            cells = pl.concat([covered, cells])  # Of two in one place, the later one holds.
        repeated = covered.select("row", "column")
        return ReadSheet(name, *_grids(cells, height, width), repeated, book.day_zero, doubted)


@contextmanager
def _opened(file: Received) -> Iterator[Workbook]:
    try:
        with file.seekable() as stream:
            if stream.read(len(OLD_OFFICE)) == OLD_OFFICE:
                stream.seek(0)
                with _old_workbook(file, stream.read()) as book:
                    yield book
                return
            with ZipFile(stream) as archive:
                refuse_unusual_packing(file, archive)
                most = min(limits.WORKBOOK_UNPACKED_BYTES, limits.unpacked_bytes(file.size))
                if sum(part.file_size for part in archive.infolist()) > most:
                    reason = f"unpacks to more than the limit of {most // limits.MIB:,} MiB"
                    raise file.fault(f"{reason} for a workbook of its size. Save it as CSV.")
                if "content.xml" in archive.namelist():
                    yield Ods(archive, limits.filled_cells(file.size))
                elif "xl/workbook.bin" in archive.namelist():
                    from thiele.pipeline.intake.files.books.xlsb import FastExcelError, Xlsb

                    try:
                        stream.seek(0)
                        yield Xlsb(archive, stream.read(), limits.filled_cells(file.size))
                    except FastExcelError:
                        raise file.fault(_DAMAGED) from None
                else:
                    yield Xlsx(archive)
    except TooLarge as excess:
        raise file.fault(f"{excess}. Delete what is not data, or save it as CSV.") from None
    except (*_DAMAGE, pl.exceptions.PolarsError):
        raise file.fault(_DAMAGED) from None


@contextmanager
def _old_workbook(file: Received, content: bytes) -> Iterator[Workbook]:
    from thiele.pipeline.intake.files.books.xls import Xls

    try:
        yield Xls(content)
    except (BadInput, TooLarge):
        raise
    except Exception as error:  # xlrd meets damage with errors of any class.
        locked = "encrypted" in str(error) or "EncryptedPackage".encode("utf-16-le") in content
        raise file.fault("has a password. Save it without one." if locked else _DAMAGED) from None


def _chosen(file: Received, book: Workbook, wanted: str | None) -> str:
    names = list(book.sheets)
    if wanted is None:
        if 1 < len(names) <= _FEW_SHEETS:
            names = [name for name in names if _has_figures(book, name)] or names
        if len(names) == 1:
            return names[0]
        listed = ", ".join(name if book.sheets[name] else f"{name} (hidden)" for name in names)
        raise file.fault(f'has several sheets. Set "sheet" to one of: {listed}.')
    for name in sorted(names, key=lambda name: name != wanted):
        if name.strip().casefold() == wanted.strip().casefold():
            return name
    raise file.fault(f'has no sheet "{wanted}". {nearest_word(wanted, names)}')


def _has_figures(book: Workbook, name: str) -> bool:
    """As against a sheet that is empty or holds notes."""
    cells = next((piece.cells for piece in book.pieces(name) if piece.cells.height), None)
    if cells is None:
        return False
    top = cells.filter(pl.col("row") < pl.col("row").min() + limits.LINES_ABOVE_HEADER)
    beside_another = top.filter(pl.len().over("row") > 1)
    return beside_another["text"].str.contains(_FIGURE).any()


def _whole(file: Received, pieces: Iterator[Piece]) -> Piece:
    cells, merged, hidden_rows = [CELLS.to_frame()], [RANGES.to_frame()], list[int]()
    count = letters = 0
    for piece in pieces:
        cells.append(piece.cells)
        merged.append(piece.merged)
        hidden_rows += piece.hidden_rows
        count += piece.cells.height + piece.merged.height + len(piece.hidden_rows)
        letters += _letters(piece.cells)
        _refuse_much_text(file, letters)
        refuse_cells(count, limits.filled_cells(file.size))
    return Piece(pl.concat(cells), pl.concat(merged), hidden_rows)


def _letters(cells: pl.DataFrame) -> int:
    return int(cells["text"].str.len_bytes().cast(pl.Int64).sum())


def _refuse_much_text(file: Received, letters: int) -> None:
    if letters > (most := limits.unpacked_bytes(file.size)):
        reason = f"has more text than the limit of {most // limits.MIB:,} MiB"
        raise file.fault(f"{reason} for a workbook of its size. Save it as CSV.")


def _extent(file: Received, cells: pl.DataFrame) -> tuple[int, int]:
    lowest, widest = (cells.row(cells[axis].arg_max() or 0)[:2] for axis in ("row", "column"))
    height, width = lowest[0] + 1, widest[1] + 1
    if width > limits.COLUMNS:
        reason, far = f"has more than the limit of {limits.COLUMNS:,} columns", widest
    elif height * width > limits.SHEET_CELLS or height > limits.SHEET_ROWS:
        most = f"{limits.SHEET_CELLS:,} cells or {limits.SHEET_ROWS:,} rows"
        reason, far = f"has a sheet that spans more than the limit of {most}", lowest
    else:
        return height, width
    raise file.fault(
        f"{reason}: it reaches to {column_letters(far[1])}{far[0] + 1}. Delete any stray cell far "
        "from the data, or save it as CSV."
    )


def column_letters(column: int) -> str:
    """A for 0, AA for 26."""
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def _grids(
    cells: pl.DataFrame, height: int, width: int
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Text, numbers and per cent, in blocks of rows. All empty blocks share their memory."""
    kept = ("text", "number", "per_cent")
    blank = CELLS.to_frame().select(kept).clear(min(_BLOCK_ROWS, height))
    blank = blank.with_columns(per_cent=False).rechunk()
    blocks = [[blank] * -(-height // _BLOCK_ROWS) for _ in range(width)]
    places = cells.select("column", block=pl.col("row") // _BLOCK_ROWS).with_row_index()
    filled = places.group_by("column", "block").agg("index")
    if filled.height * blank.height > limits.SCATTERED_CELLS + 10 * cells.height:
        raise TooLarge("has a few cells strewn over a vast sheet")
    for at, (column, block) in enumerate(filled.select("column", "block").rows()):
        own = cells[filled["index"][at]]
        order = pl.repeat(None, blank.height, dtype=pl.UInt32, eager=True)
        order.scatter(own["row"] % _BLOCK_ROWS, pl.int_range(own.height, eager=True))
        spread = own.select(pl.col(kept).gather(order))
        blocks[column][block] = spread.with_columns(pl.col("per_cent").fill_null(False))
    columns = [pl.concat(parts, rechunk=False).head(height) for parts in blocks]
    text, numbers, per_cent = (
        pl.DataFrame({str(at): column[name] for at, column in enumerate(columns)}) for name in kept
    )
    return text, numbers, per_cent
