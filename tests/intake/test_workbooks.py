"""Workbooks as other libraries write them. What each cell was given is what must be read."""

import io
import struct
import zipfile
from datetime import date, datetime

import openpyxl
import pytest
import xlsxwriter
import xlwt
from intake_support import HEADER, loading, open_document, table_of, workbook
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.utils.cell import range_boundaries

from thiele.pipeline.intake.files.workbooks import read_sheet
from thiele.pipeline.intake.receiving import Received

NAMES = HEADER.split(",")
ROWS = [
    ["001", "term", "M", date(1970, 12, 31), date(2020, 4, 1), 20, 117000],
    ["002", "term", "F", date(1985, 3, 4), date(2021, 5, 17), 30, 1234.5],
    ["003", "term", "F", date(1990, 1, 2), date(2022, 1, 1), 25, 2500000],
]
CLEAN = "".join(",".join(map(str, row)) + "\n" for row in [NAMES, *ROWS])
OPEN = [NAMES, *ROWS[:2], [*ROWS[2][:5], None, 1000]]
"""The last term is left to a merged cell."""


def saved(book):
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def xlsx(rows, merged=(), formats=None, hidden=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for column, code in enumerate(formats or (), 1):
        book.active.cell(1, column).number_format = code
    for line in hidden:
        book.active.row_dimensions[line].hidden = True
    return saved(book)


def xls(rows, merged=(), formats=None, hidden=()):
    sheet = (book := xlwt.Workbook()).add_sheet("Sheet1")
    for line, row in enumerate(rows):
        for column, cell in enumerate(row):
            code = formats[column] if formats else "d.m.yy" if isinstance(cell, date) else "General"
            value = xlwt.Formula(cell[1:]) if str(cell).startswith("=") else cell
            sheet.write(line, column, value, xlwt.easyxf(num_format_str=code))
    for left, top, right, bottom in map(range_boundaries, merged):
        sheet.merged_ranges.append((top - 1, bottom - 1, left - 1, right - 1))
    for line in hidden:
        sheet.row(line - 1).hidden = True
    return saved(book)


def edited(content, part, old, new):
    source = zipfile.ZipFile(io.BytesIO(content))
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as copy:
        for name in source.namelist():
            text = source.read(name)
            if name.endswith(part):
                assert old.encode() in text
                text = text.replace(old.encode(), new.encode())
            copy.writestr(name, text)
    return stream.getvalue()


def sheet_of(tmp_path, content):
    (path := tmp_path / "book").write_bytes(content)
    return read_sheet(Received("book", path), None)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return loading(tmp_path_factory.mktemp("clean"), CLEAN).stored


@pytest.mark.parametrize("save", [xlsx, xls])
def test_a_workbook_gives_the_rows_of_the_clean_file(tmp_path, clean, save):
    rows = [["Policies in force"], NAMES, *ROWS, ["Total", *[None] * 5, 2618234.5]]
    outcome = loading(tmp_path, save(rows, merged=["A1:G1", "A6:F6"]))
    assert (outcome.said, outcome.stored) == ("", clean)


def test_a_table_in_xls(tmp_path):
    rates = table_of(tmp_path, xls([["Age", "qx"], [60, 0.01], [61, 0.012]])).rates
    assert rates.select("age", "rate").rows() == [(60, 0.01), (61, 0.012)]


def test_cells_of_every_kind(tmp_path):
    rich = CellRichText("a", TextBlock(InlineFont(b=True), "<b> & c"))
    cells = [rich, "ä\nü", "007", True, "#DIV/0!", datetime(1900, 2, 1, 8, 30), 1e-12, 2**53]
    sheet = sheet_of(tmp_path, xlsx([cells]))
    text = ("a<b> & c", "ä\nü", "007", "true", "#ERROR", "1900-02-01 08:30:00")
    assert sheet.text.row(0)[:6] == text
    assert sheet.numbers.row(0) == (*[None] * 6, 1e-12, 2**53)


@pytest.mark.parametrize("save", [xlsx, xls])
def test_only_a_format_that_multiplies_is_per_cent(tmp_path, save):
    formats = ["0%", "0.000%;[Red]-0.000%", '0.00" %"', r"0.00\%", '0.0 "years"', "#,##0.00 CHF"]
    sheet = sheet_of(tmp_path, save([[0.01] * 6], formats=formats))
    assert sheet.per_cent.row(0) == (True, True, False, False, False, False)
    assert sheet.numbers.row(0) == (0.01,) * 6


def merged_ods():
    spanning = 'office:value="30" table:number-rows-spanned="2"'
    return edited(open_document(OPEN), "content.xml", 'office:value="30"', spanning)


@pytest.mark.parametrize(
    "save",
    [lambda: xlsx([NAMES, *ROWS], ["F3:F4"]), lambda: xls(OPEN, ["F3:F4"]), merged_ods],
)
def test_a_cell_merged_down_holds_for_each_row(tmp_path, save):
    outcome = loading(tmp_path, save())
    assert (outcome.rows["term"].to_list(), outcome.said) == ([20, 30, 30], "")


def test_a_cell_merged_across_holds_for_each_column(tmp_path):
    rows = [[*NAMES[:6], "premium_term", NAMES[6]], [*ROWS[0][:6], None, 1000]]
    assert loading(tmp_path, xlsx(rows, ["F2:G2"])).rows["premium_term"].item() == 20


def test_an_amount_merged_over_rows_may_be_their_total(tmp_path):
    outcome = loading(tmp_path, xlsx([NAMES, *ROWS], ["G2:G3"]))
    assert "line 3, sum_insured: lies in a merged cell" in outcome.said


def test_a_value_under_a_merged_cell_is_read_and_reported(tmp_path):
    outcome = loading(tmp_path, xls([NAMES, *ROWS], ["F2:F3"]))
    assert outcome.rows["term"][1] == 30 and "line 3, term: lies under a merged" in outcome.said


@pytest.mark.parametrize("save", [xlsx, xls])
def test_hidden_rows_are_read_and_reported(tmp_path, clean, save):
    outcome = loading(tmp_path, save([NAMES, *ROWS], hidden=[3]))
    assert outcome.stored == clean and "line 3: is hidden" in outcome.said


def with_stored(value, column=5):
    with xlsxwriter.Workbook(stream := io.BytesIO(), {"default_date_format": "d/m/yy"}) as book:
        sheet = book.add_worksheet()
        for line, row in enumerate([[*NAMES, "note"], *ROWS]):
            sheet.write_row(line, 0, row)
        sheet.write_formula(1, column, "=10+10", None, value)
    return stream.getvalue()


FORMULA = [NAMES, [*ROWS[0][:5], "=10+10", 1000]]
UNCALCULATED = {
    "no value": lambda: xlsx(FORMULA),
    "0": lambda: with_stored(0),
    "empty text": lambda: with_stored(""),
    "xls": lambda: xls(FORMULA),
    "ods": lambda: edited(
        open_document([NAMES, *ROWS]),
        "content.xml",
        'office:value="20"',
        'office:value="0" table:formula="of:=10+10"',
    ),
    "saved without calculating": lambda: edited(
        with_stored(15), "workbook.xml", 'fullCalcOnLoad="1"', 'calcMode="manual" calcOnSave="0"'
    ),
}


@pytest.mark.parametrize("way", UNCALCULATED)
def test_a_formula_that_was_not_calculated_is_named(tmp_path, way):
    found = loading(tmp_path, UNCALCULATED[way]()).findings.filter(line=2, column="term")
    assert found["reason"].str.contains("formula").any()


def test_a_formula_with_its_value_or_in_an_unused_column_is_sound(tmp_path):
    for content in (with_stored(20), with_stored(0, column=7)):
        outcome = loading(tmp_path, content, 'unused = ["note"]')
        assert (outcome.said, outcome.rows["term"][0]) == ("", 20)


def test_a_table_of_placeholders_is_named(tmp_path):
    content = workbook([["age", "qx"], [60, "=1/100"], [61, "=2/100"]])
    assert table_of(tmp_path, content).warnings["reason"].str.contains("formula").any()


@pytest.mark.parametrize("far", ["Z1048576", "A1048576", "BXA15000"])
def test_a_note_far_away_is_passed_over(tmp_path, far):
    book = openpyxl.load_workbook(io.BytesIO(xlsx([NAMES, *ROWS])))
    book.active[far] = "checked by me"
    assert loading(tmp_path, saved(book)).rows.select(NAMES).rows() == [tuple(r) for r in ROWS]


def with_xml(after_rows="", after_data=""):
    new = f"{after_rows}</sheetData>{after_data}"
    return edited(workbook(OPEN), "sheet1.xml", "</sheetData>", new)


def test_a_vast_merged_range_fills_only_what_has_rows(tmp_path):
    content = with_xml(after_data='<mergeCells><mergeCell ref="F3:F1048576"/></mergeCells>')
    assert loading(tmp_path, content).rows["term"].to_list() == [20, 30, 30]


VAST = {
    "it reaches to XFD9": lambda: with_xml('<row r="9"><c r="XFD9"><v>1</v></c></row>'),
    "has a row of more than": lambda: with_xml(f"<row>{'<c/>' * 2_000_000}</row>"),
    "unpacks to more than": lambda: with_xml(" " * 40_000_000),
    "of text in a few rows": lambda: edited(
        with_xml('<row><c t="s"><v>0</v></c></row>' * 3000),
        "sharedStrings.xml",
        "policy_id",
        "x" * 30_000,
    ),
    "repeats or merges more than": lambda: edited(
        open_document([["a"]]),
        "content.xml",
        "<table:table-row><table:table-cell ",
        '<table:table-row table:number-rows-repeated="1000000">'
        '<table:table-cell table:number-columns-repeated="1000" ',
    ),
}


@pytest.mark.parametrize("cause", VAST)
def test_a_small_workbook_that_would_be_vast_is_refused(tmp_path, cause):
    outcome = loading(tmp_path, VAST[cause]())
    assert outcome.error and cause in outcome.said


@pytest.mark.parametrize("cut", [8, 600, 2000])
def test_an_xls_file_that_is_cut_off(tmp_path, cut):
    assert "is cut off or damaged" in loading(tmp_path, xls([NAMES, *ROWS])[:cut]).said


def test_a_header_merged_over_an_amount_and_its_currency(tmp_path):
    outcome = loading(tmp_path, xlsx([NAMES, *([*row, "EUR"] for row in ROWS)], ["G1:H1"]))
    assert outcome.rows["sum_insured"].to_list() == [row[6] for row in ROWS]
    assert "column 8" in outcome.said


@pytest.mark.parametrize("amounts", [(117, "1.234,50", "2.500.000"), (19.2, "1,234.50", 500)])
def test_amounts_that_a_spreadsheet_has_half_converted(tmp_path, amounts):
    def said(*own):
        rows = [[*row[:6], amount] for row, amount in zip(ROWS, own, strict=True)]
        return loading(tmp_path, workbook([NAMES, *rows])).said

    assert "sum_insured: mixes text that has thousands marks" in said(*amounts)
    assert "mixes text" not in said(117000, *amounts[1:])


def xlsb(rows):
    """Records of [MS-XLSB]: each is its kind, its length and its data."""

    def record(kind, data=b""):
        start = [kind] if kind < 128 else [kind % 128 + 128, kind // 128]
        return bytes([*start, len(data)]) + data

    def text(word):
        return struct.pack("<I", len(word)) + word.encode("utf-16-le")

    sheet = record(129) + record(148, struct.pack("<4I", 0, len(rows), 0, 6)) + record(145)
    for line, row in enumerate(rows):
        sheet += record(0, struct.pack("<I13x", line))
        for at, cell in enumerate(row):
            if isinstance(cell, int | float):
                sheet += record(5, struct.pack("<I4xd", at, cell))
            elif cell:
                sheet += record(6, struct.pack("<I4x", at) + text(str(cell)))
    sheet += record(146) + record(176, struct.pack("<4I", 2, 3, 5, 5))
    book = record(156, bytes(8) + text("rId1") + text("Sheet1")) + record(144) + record(132)
    link = '<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin"/></Relationships>'
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
        archive.writestr("xl/workbook.bin", book)
        archive.writestr("xl/_rels/workbook.bin.rels", link)
        archive.writestr("xl/worksheets/sheet1.bin", sheet)
    return stream.getvalue()


def test_a_binary_workbook_with_a_merged_term(tmp_path):
    rows = loading(tmp_path, xlsb(OPEN)).rows.select("policy_id", "term", "sum_insured")
    assert rows.rows() == [("001", 20, 117000), ("002", 30, 1234.5), ("003", 30, 1000)]
