"""Finds the blocks of figures in a grid of cells, each with its title and its columns' headers.

A block is a run of rows that have a number in the grid's first column of numbers. What stands
above it is its header, where a cell spans the empty ones to its right.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby, zip_longest
from typing import NamedTuple, Self

from thiele.pipeline.caching import cached_property
from thiele.pipeline.intake.cells.conventions import SHEET_ERROR
from thiele.pipeline.intake.cells.words import TOTAL
from thiele.pipeline.intake.files.books.doubts import SheetDoubt
from thiele.pipeline.intake.rates.labels import role_of
from thiele.pipeline.intake.rates.steps import STEP
from thiele.pipeline.intake.receiving import Received

Cell = str | float
"""A float where the file itself holds a number. An empty cell is ""."""

_NUMBER = re.compile(
    r"[-+−(]?(\d+([.,'’ \xa0\u202f]\d{3})*([.,]\d+)?|[.,]\d+)([eE][-+]?\d+)?\)? ?[%‰]?"
)
_HEADER_ROWS = 12
_LONGEST_FIGURE = 24


class PerCent(float):
    """A number that its workbook formats as per cent: it shows 1 % and is 0.01."""


class FileRow(NamedTuple):
    line: int
    cells: list[Cell]

    def at(self, place: int) -> Cell:
        return self.cells[place] if place < len(self.cells) else ""


@dataclass(frozen=True, eq=False)
class Field:
    """One column of a block."""

    number: int
    parts: tuple[str, ...]
    """Its header, from top to bottom."""
    cells: list[Cell]

    @property
    def header(self) -> str:
        return " / ".join(self.parts) or f"column {self.number}"

    @property
    def name(self) -> str:
        """The lowest row of its header."""
        return self.parts[-1] if self.parts else ""

    @property
    def is_blank(self) -> bool:
        return all(cell == "" for cell in self.cells)

    @cached_property
    def has_figures(self) -> bool:
        return any(map(is_number, self.cells))


@dataclass(frozen=True)
class Block:
    title: list[str]
    fields: list[Field]
    """The first is the one by which the block was found."""
    lines: list[int]
    axes: list[str] = field(default_factory=list)
    """What the rows and the columns run by, where the file declares it."""
    captions: list[str] = field(default_factory=list)
    """What else is said of all its figures, such as the sheet's name."""
    notes: list[str] = field(default_factory=list)
    """What may or may not be about its figures: footnotes, and the file's name."""
    transposed: bool = False
    """Its two fields are a row of terms and a row of rates."""
    doubts: list[SheetDoubt] = field(default_factory=list)
    """About the cells of its sheet."""

    def keeping(self, keep: list[bool]) -> Self:
        def kept(items: list[Cell]) -> list[Cell]:
            return [item for item, wanted in zip(items, keep, strict=True) if wanted]

        lines = [line for line, wanted in zip(self.lines, keep, strict=True) if wanted]
        return replace(
            self, fields=[replace(f, cells=kept(f.cells)) for f in self.fields], lines=lines
        )


def shown(cell: Cell) -> str:
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(_NUMBER.fullmatch(cell))


def is_figure(cell: Cell) -> bool:
    return is_number(cell) or bool(STEP.fullmatch(shown(cell)))


def words_of(row: FileRow) -> list[str]:
    """Its cells that are not empty. One that is merged over several columns counts once."""
    return [" ".join(word.split()) for word, _ in groupby(map(shown, row.cells)) if word]


def find_blocks(file: Received, rows: list[FileRow], separator: str | None = None) -> list[Block]:
    sample = [row for row in rows[:2000] if not _is_property(row)]
    counts = Counter(p for row in sample for p, cell in enumerate(row.cells) if is_figure(cell))
    if not counts:
        return []
    key = min(place for place, count in counts.items() if 2 * count >= max(counts.values()))
    found: list[tuple[list[FileRow], list[FileRow]]] = []
    above: list[FileRow] = []
    for is_data, run in groupby(_marked(rows, key), key=lambda marked: marked[0]):
        body = [row for _, row in run]
        if not is_data or not any(_other_numbers(row, key) for row in body):
            above += body
            continue
        if found and _continues(found[-1], above, body, key):
            found[-1][1].extend(body)
        else:
            found.append((above, body))
        above = []
    notes = [" ".join(words_of(row)) for row in above[:_HEADER_ROWS]]
    blocks = [replace(_block(file, *rows, key, separator), notes=notes) for rows in found]
    return [*blocks[:1], *(_under_title_of(blocks[0], block) for block in blocks[1:])]


def _under_title_of(first: Block, block: Block) -> Block:
    """What stands above the first block's own caption is the title of the whole file."""
    if any(":" in line for line in block.title):  # Each is described in full.
        return block
    common = first.title[: max(len(first.title) - len(block.title), 0)]
    if block.title:
        return replace(block, title=[*common, *block.title])
    return replace(block, notes=[*block.notes, *common])


def _other_numbers(row: FileRow, key: int) -> bool:
    return any(is_figure(cell) for place, cell in enumerate(row.cells) if place != key)


def _marked(rows: list[FileRow], key: int) -> Iterator[tuple[bool, FileRow]]:
    """A row with a mistyped age or rate stays in its block, to be reported and not lost."""
    inside, line, was_adjacent = False, 0, False
    for row, following in zip_longest(rows, rows[1:]):
        label = shown(row.at(key))
        adjacent = inside and row.line == line + 1
        if is_figure(row.at(key)):
            is_footnote = any(len(shown(cell)) > _LONGEST_FIGURE for cell in row.cells)
            inside = _other_numbers(row, key) or adjacent or not is_footnote
        elif adjacent and re.match(SHEET_ERROR, label) and label not in ("#N/A", "#NV"):
            inside = True
        elif TOTAL.match(label) or (not inside and (label.endswith(":") or role_of([label]))):
            inside = False
        else:
            rates = any(is_number(c) and re.search(r"[.,]\d", shown(c)) for c in row.cells)
            leads = following and following.line == row.line + 1 and is_figure(following.at(key))
            leads = leads and not _has_parameters(row)
            mistyped = inside or bool(leads) or not label or bool(re.search(r"\d", label))
            is_footer = was_adjacent and not adjacent and not leads and label[:1].isalpha()
            inside = (adjacent and _other_numbers(row, key)) or (
                rates and mistyped and not is_footer
            )
        line, was_adjacent = row.line, adjacent
        yield inside, row


def _continues(
    earlier: tuple[list[FileRow], list[FileRow]],
    above: list[FileRow],
    body: list[FileRow],
    key: int,
) -> bool:
    """After a page break or a remark, the ages go on where they stopped."""
    last, first = (STEP.fullmatch(shown(row.at(key))) for row in (earlier[1][-1], body[0]))
    if not (last and first and last["first"].isdigit() and first["first"].isdigit()):
        return False
    same_header = bool(earlier[0]) and above[-1].cells == earlier[0][-1].cells
    is_remark = all(sum(cell != "" for cell in row.cells) == 1 for row in above)
    declared = any(_is_property(row) for row in above)
    return (
        int(first["first"]) == int(last["first"]) + 1
        and (same_header or is_remark)
        and not declared
    )


def _is_property(row: FileRow) -> bool:
    return shown(next(cell for cell in row.cells if cell != "")).endswith(":")


def _block(
    file: Received, above: list[FileRow], body: list[FileRow], key: int, separator: str | None
) -> Block:
    width = Counter(len(row.cells) for row in body).most_common(1)[0][0]
    title: list[str] = []
    header: list[FileRow] = []
    axes: list[str] = []
    for row in above:
        words = words_of(row)
        alone = len(words) == 1 and row.cells[0] != "" and (header == [] or row is not above[-1])
        if words[0].endswith("AxisName:"):
            axes = [" ".join(shown(cell).split()) for cell in row.cells if cell != ""][1:]
        elif alone or _is_property(row) or (separator == " " and len(row.cells) != width):
            title.append(" ".join(words))
        elif sum(map(is_number, row.cells)) < 2 or row is above[-1] or not _has_parameters(row):
            header.append(row)
    if separator:
        refuse_ragged(file, header, body, width, separator)
    parts = _spanned(header[-_HEADER_ROWS:], max(width, key + 1))
    fields = [Field(p + 1, own, [row.at(p) for row in body]) for p, own in enumerate(parts)]
    fields = [fields[key], *fields[:key], *fields[key + 1 :]]
    return Block(title, fields, [row.line for row in body], axes)


def _has_parameters(row: FileRow) -> bool:
    """Figures that repeat, such as a curve's parameters, name no column."""
    figures = [cell for cell in row.cells if is_number(cell)]
    return len(set(figures)) < len(figures)


def _spanned(header: list[FileRow], width: int) -> list[tuple[str, ...]]:
    """A cell spans to the right up to the next in its row, or to where a group above starts."""
    parts: list[tuple[str, ...]] = [()] * width
    starts: set[int] = set()
    for row in header:
        own = {place for place in range(width) if row.at(place) != ""}
        word = ""
        for place in range(width):
            if place in own or place in starts or row is header[-1]:
                word = " ".join(shown(row.at(place)).split())
            parts[place] += (word,) if word and (word,) != parts[place][-1:] else ()
        starts |= {place for place in own if place + 1 not in own and place + 1 < width}
    return parts


def refuse_ragged(
    file: Received, header: list[FileRow], body: list[FileRow], width: int, separator: str
) -> None:
    """A field too many or too few would move rates into another column."""
    named = max((len(row.cells) for row in header), default=width)
    for row in body:
        surplus = row.cells[min(width, named) :]
        if any(map(is_number, surplus)) or (
            surplus and len(row.cells) > width and separator == ","
        ):
            reason = "has more fields than the header. Is a decimal comma not in quotes?"
            raise file.fault(reason, line=row.line)
        if len(row.cells) < width:
            reason = "has fewer fields than the other rows: one is missing, or the file is cut off"
            raise file.fault(reason, line=row.line)
