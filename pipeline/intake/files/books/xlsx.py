"""An xlsx workbook. Polars takes the cells from a sheet's XML, some thousand rows at a time."""

import html
import posixpath
import re
from collections.abc import Iterator
from typing import IO
from zipfile import ZipFile

import polars as pl

from thiele.pipeline.intake import limits
from thiele.pipeline.intake.files.books.book import (
    DAY_ZERO_1900,
    DAY_ZERO_1904,
    ERROR,
    RANGES,
    Calculation,
    Piece,
    Shown,
    TooLarge,
    as_cells,
    refuse_long_text,
    shown_as,
)
from thiele.pipeline.intake.files.books.parts import Attributes, is_true, walk

_BLOCK_BYTES = 2 * limits.MIB
_LONGEST_ROW_BYTES = 4 * limits.MIB
_MOST_SETTINGS = 1_000_000
_ROW_OR_CELL = r"(?s)<row(?:\s[^>]*)?>|<c(?:\s[^>]*)?/>|<c(?:\s[^>]*)?>.*?</c>"
_PARTS_OF_CELL = (
    r"""(?s)^<(?:c|row)(?: r="(?<letters>[A-Z]*)(?<line>[0-9]+)")?(?: s="(?<style>[0-9]+)")?"""
    r"""(?: t="(?<type>[a-zA-Z]+)")?(?<others>[^>]*)>(?:<v>(?<value>[^<]*)</v>)?(?<rest>.*)"""
)
"""As most programs write a cell. What stands otherwise is looked for in `others` and `rest`."""
_ELSEWHERE = {
    "letters": ("others", r"""\sr\s*=\s*["']([A-Za-z]*)"""),
    "line": ("others", r"""\sr\s*=\s*["'][A-Za-z]*([0-9]+)"""),
    "style": ("others", r"""\ss\s*=\s*["']([0-9]+)"""),
    "type": ("others", r"""\st\s*=\s*["']([a-zA-Z]+)"""),
    "value": ("rest", r"<v(?:\s[^>]*)?>([^<]*)</v>"),
}
_MERGED = r"""<mergeCell\s[^>]*?ref=["'][A-Z]+[0-9]+:[A-Z]+[0-9]+"""
_CORNERS = r"(?<left>[A-Z]+)(?<top>[0-9]+):(?<right>[A-Z]+)(?<bottom>[0-9]+)$"


class Xlsx:
    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        book = self._elements("xl/workbook.xml", "sheet", "workbookPr", "calcPr")
        links = self._elements("xl/_rels/workbook.xml.rels", "Relationship")["Relationship"]
        targets = {link["Id"]: posixpath.join("/xl", link["Target"]) for link in links}
        self.sheets: dict[str, bool] = {}
        self._parts: dict[str, str] = {}
        for sheet in book["sheet"]:
            link = next((value for key, value in sheet.items() if key.endswith(":id")), "")
            self.sheets[sheet["name"]] = sheet.get("state", "visible") == "visible"
            self._parts[sheet["name"]] = posixpath.normpath(targets.get(link, "")).lstrip("/")
        from_1904 = any(is_true(settings.get("date1904")) for settings in book["workbookPr"])
        self.day_zero = DAY_ZERO_1904 if from_1904 else DAY_ZERO_1900
        self.calculation = self._calculation(next(iter(book["calcPr"]), {}))
        self._styles = pl.Series(self._shown_by_style(), dtype=pl.String)
        self._strings = pl.concat([pl.Series(dtype=pl.String), *self._shared_strings()]).rechunk()

    def pieces(self, sheet: str) -> Iterator[Piece]:
        last_row = -1
        for xml in self._blocks(self._parts[sheet], b"row"):
            found = _placed(_rows_and_cells(xml), last_row)
            last_row = found["row"][-1] if found.height else last_row
            hidden = pl.col("others").str.contains(r"""\shidden=["'](1|true)""")
            cells = found.filter(~pl.col("is_row"))
            yield Piece(
                as_cells(self._stored(cells), self.day_zero),
                _merged(xml),
                found.filter("is_row").filter(hidden)["row"].to_list(),
            )

    def _stored(self, cells: pl.DataFrame) -> pl.DataFrame:
        kind, value = cells["type"].fill_null("n"), cells["value"]
        shared = _looked_up(self._strings, value.set(kind != "s", None))
        refuse_long_text(int(shared.str.len_bytes().cast(pl.Int64).sum()))
        number = value.set(kind != "n", None).str.strip_chars().cast(pl.Float64, strict=False)
        own = value.set((kind == "s") | number.is_not_null(), None)
        inline = _plain(cells["rest"].set(kind != "inlineStr", None))
        formula = cells["rest"].str.contains(r"<f[\s>/]")
        text = (
            pl.when(kind == "e")
            .then(pl.lit(ERROR))
            .when(kind == "b")
            .then(own.replace({"1": "true", "0": "false", "": None}))
            .when(kind == "d")
            .then(own.str.replace(r"T00:00:00(\.0+)?$", ""))
            .when(kind.is_in(["str", "inlineStr"]))
            .then(pl.coalesce(inline.replace("", None), _unescaped(own), pl.lit("")))
            .otherwise(pl.coalesce(shared, own.replace("", None)))
        )
        shown = _looked_up(self._styles, cells["style"].fill_null("0"))
        return cells.select("row", "column", text=text, number=number, shown=shown, formula=formula)

    def _calculation(self, settings: Attributes) -> Calculation:
        if is_true(settings.get("fullCalcOnLoad")):
            return "pending"
        unsaved = settings.get("calcMode") == "manual" and not is_true(
            settings.get("calcOnSave", "1")
        )
        if unsaved or not is_true(settings.get("calcCompleted", "1")):
            return "stale"
        return "done" if "xl/calcchain.xml" in self._names else "unknown"

    def _shown_by_style(self) -> list[Shown]:
        codes: dict[int, str] = {}
        formats: list[int] = []
        section = ""

        def start(name: str, attributes: Attributes) -> None:
            nonlocal section
            if name in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
                section = name
            elif (section, name) == ("numFmts", "numFmt"):
                codes[int(attributes["numFmtId"])] = attributes.get("formatCode", "")
            elif (section, name) == ("cellXfs", "xf"):
                formats.append(int(attributes.get("numFmtId", 0)))

        if "xl/styles.xml" in self._names:
            with self._open("xl/styles.xml") as part:
                walk(part, start, most=_MOST_SETTINGS)
        shown = {number: shown_as(number, codes.get(number)) for number in set(formats)}
        return [shown[number] for number in formats]

    def _shared_strings(self) -> Iterator[pl.Series]:
        if "xl/sharedstrings.xml" in self._names:
            for xml in self._blocks("xl/sharedstrings.xml", b"si"):
                yield _plain(_all(xml, r"(?s)<si\s*/>|<si[\s>].*?</si>"))

    def _open(self, name: str) -> IO[bytes]:
        return self._archive.open(self._names[name.lower()])

    def _elements(self, name: str, *wanted: str) -> dict[str, list[Attributes]]:
        found: dict[str, list[Attributes]] = {element: [] for element in wanted}

        def start(element: str, attributes: Attributes) -> None:
            if element in found and len(found[element]) < limits.FILES:
                found[element].append(attributes)

        with self._open(name) as part:
            walk(part, start, most=_MOST_SETTINGS)
        return found

    def _blocks(self, name: str, element: bytes) -> Iterator[str]:
        """A part in blocks that cut no such element, without the prefix of its names."""
        if not name:
            return
        with self._open(name) as part:
            block = part.read(_BLOCK_BYTES)
            if not (root := re.search(rb"<((?:[\w.-]+:)?)([\w.-]+)[^>]*>", block)):
                raise ValueError("no XML")
            prefix = root[1]
            while block:
                following = part.read(_BLOCK_BYTES)
                end = _whole_elements(block, prefix, element) if following else len(block)
                if len(block) - end > _LONGEST_ROW_BYTES:
                    raise TooLarge("has a row of more than the limit of 4 MiB")
                if not following and root[2] + b">" not in block[-4096:] and root[0][-2:] != b"/>":
                    raise ValueError("cut off")
                xml = block[:end]
                if prefix:
                    xml = xml.replace(b"<" + prefix, b"<").replace(b"</" + prefix, b"</")
                yield _without_asides(xml.decode(errors="replace").replace("\r\n", "\n"))
                block = block[end:] + following


def _whole_elements(block: bytes, prefix: bytes, element: bytes) -> int:
    """Up to where the last of these elements starts, or any tag where none of them is open."""
    starts = (block.rfind(b"<" + prefix + element + after) for after in (b" ", b">", b"\n"))
    start = max(starts)
    is_open = start > block.rfind(b"</" + prefix + element + b">")
    return start if is_open else max(block.rfind(b"<"), 0)


def _without_asides(xml: str) -> str:
    """Without comments, and with CDATA as ordinary text."""
    if "<!" not in xml:
        return xml
    asides = r"(?s)<!--.*?(?:-->|\Z)|<!\[CDATA\[(.*?)(?:\]\]>|\Z)"
    return re.sub(asides, lambda aside: html.escape(aside[1] or ""), xml)


def _all(xml: str, pattern: str) -> pl.Series:
    found: pl.Series = pl.Series([xml]).str.extract_all(pattern)[0]
    return found


def _rows_and_cells(xml: str) -> pl.DataFrame:
    elements = _all(xml, _ROW_OR_CELL)
    found = elements.str.extract_groups(_PARTS_OF_CELL).struct.unnest()
    unusual = {"others": pl.col("others").str.len_bytes() > 1, "rest": pl.col("rest") != "</c>"}
    return found.with_columns(
        pl.coalesce(name, pl.when(unusual[part]).then(part).str.extract(pattern))
        for name, (part, pattern) in _ELSEWHERE.items()
    ).with_columns(is_row=elements.str.starts_with("<r"))


def _placed(found: pl.DataFrame, last_row: int) -> pl.DataFrame:
    """With `row` and `column`. A row or cell that does not say where it is follows the last."""
    is_row = pl.col("is_row")

    def counted_on(stated: pl.Expr, steps: pl.Expr, start: int) -> pl.Expr:
        count = steps.cast(pl.Int64).cum_sum()
        return (stated - count).forward_fill().fill_null(start) + count

    column = pl.when(is_row).then(-1).otherwise(_column_numbers(found["letters"]))
    return found.with_columns(
        row=counted_on(pl.col("line").cast(pl.Int64) - 1, is_row, last_row),
        column=counted_on(column, ~is_row, -1),
    )


def _column_numbers(letters: pl.Series) -> pl.Series:
    numbers = {
        word: sum((ord(letter) - 64) * 26**at for at, letter in enumerate(word.upper()[:-5:-1])) - 1
        for word in letters.drop_nulls().unique()
        if word
    }
    return letters.replace_strict(numbers, default=None, return_dtype=pl.Int64).cast(pl.Int64)


def _merged(xml: str) -> pl.DataFrame:
    if "<mergeCell" not in xml:
        return RANGES.to_frame()
    corners = _all(xml, _MERGED).str.extract_groups(_CORNERS).struct.unnest()
    ranges = corners.with_columns(
        pl.col("top", "bottom").cast(pl.Int64) - 1,
        *(_column_numbers(corners[side]) for side in ("left", "right")),
    )
    return ranges.select(RANGES.names()).cast(RANGES)


def _looked_up(entries: pl.Series, numbers: pl.Series) -> pl.Series:
    index = numbers.str.strip_chars().cast(pl.UInt32, strict=False)
    return entries.gather(index.set((index >= entries.len()).fill_null(False), None))


def _plain(rich: pl.Series) -> pl.Series:
    """The text of its runs, without their pronunciation."""
    simple = rich.str.extract(r"^<[is]{2}><t>([^<]*)</t></[is]{2}>")
    markup = r"(?s)<rPh[\s>].*?</rPh>|<t(?:\s[^>]*)?>([^<]*)</t>|<[^>]*>|[^<]+"
    others = rich.set(simple.is_not_null(), None).str.replace_all(markup, "${1}")
    return _unescaped(simple.fill_null(others))


def _unescaped(text: pl.Series) -> pl.Series:
    def letter(escape: re.Match[str]) -> str:
        return chr(int(escape[1], 16))

    escaped = text.filter(text.str.contains("&|_x00")).unique()
    plain = {cell: re.sub("_x(00[0-9A-F]{2})_", letter, html.unescape(cell)) for cell in escaped}
    return text.replace(plain) if plain else text
