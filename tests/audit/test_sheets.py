import numpy as np
import openpyxl
import pytest
from audit_support import recalculated_results
from pytest import approx

from thiele.pipeline.audit.workbook import write_workbook
from thiele.pipeline.formulas import cells as f
from thiele.pipeline.formulas.sheets import Sheet


def annuity_certain(years):
    sheet = Sheet("Annuity")
    interest = sheet.given("Interest", 0.05, "rate")
    grid = sheet.grid("Years", years + 1)
    time = grid.given("Time", range(years + 1))
    discount = grid.derived("Discount", lambda t: (1 + interest) ** -time[t])
    value = grid.derived("Value", lambda t: 1 + value[t + 1] / (1 + interest) if t < years else 0)
    closed_form = (1 - 1.05**-years) / (0.05 / 1.05)
    sheet.result("forwards", f.total(discount[:years]), closed_form)
    sheet.result("backwards", value[0], closed_form)
    return sheet, interest, time


def test_a_long_chain_of_rows_needs_no_deep_recursion():
    sheet, *_ = annuity_certain(2000)
    assert [result.agrees for result in sheet.results] == [True, True]


def test_an_independent_engine_reads_each_formula_as_python_does(tmp_path):
    first, interest, time = annuity_certain(4)
    sheet = Sheet("it's [odd]: a name/that is far too long for Excel")
    a, b, c = (sheet.given(name, value) for name, value in zip("abc", (2, 3, 5), strict=True))
    by_hand = [
        (-(a**2), -4),
        ((-a) ** 2, 4),
        (a**b**a, 512),
        ((a**b) ** a, 64),
        (a - (b - c), 4),
        (c / (a * b), 5 / 6),
        (a * -b - -1e-7, -5.9999999),
        (np.float64(2) * a + (1 - b) / 4, 3.5),
        (f.when(a > b, 1 / (a - 2), f.least(b, c) + f.greatest(time, 1)), 7),
        (f.when(f.equal(a, 2), (a <= b) * c, 0), 5),
        (f.sumproduct(time[1:], time[:4]) + f.total(time[:0]), 20),
        (f.floor(-c / a) + f.ln(f.exp(interest)), -2.95),
    ]
    for number, (term, expected) in enumerate(by_hand):
        assert sheet.result(str(number), term, expected).value == approx(expected, rel=1e-12)
    write_workbook(tmp_path / "x.xlsx", "Test", [first, sheet])
    results = recalculated_results(tmp_path / "x.xlsx")
    assert len(results) == 2 + len(by_hand)
    for _, label, value, stored in results:
        assert value == approx(stored, rel=1e-12), label


@pytest.mark.parametrize("text", ["=1+1", "{=1+1}", "<r>&</r>", "mailto:x"])
def test_text_is_never_a_formula(tmp_path, text):
    sheet = Sheet(text, text)
    sheet.fact(text, text, text)
    write_workbook(tmp_path / "x.xlsx", text, [sheet, sheet])
    page = openpyxl.load_workbook(tmp_path / "x.xlsx").worksheets[1]
    for address in ("A1", "A2", "A5", "D5", "E5"):
        cell = page[address]
        assert (cell.value, cell.data_type, cell.hyperlink) == (text, "s", None)


def test_slips_in_a_sheet_are_errors():
    grid = Sheet("Slips").grid("Years", 2)
    circle = grid.derived("Circle", lambda t: circle[1 - t])
    early = grid.derived("Early", lambda t: early[t - 1])
    with pytest.raises(ValueError, match="depends on itself"):
        _ = circle[0].value
    with pytest.raises(IndexError, match="no row -1"):
        _ = early[1].value
    with pytest.raises(TypeError, match="greatest"):
        max(early[0], 0)
