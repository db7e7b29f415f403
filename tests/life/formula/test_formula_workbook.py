"""The compiled loop against the workbook, recalculated by the package `formulas`."""

import random

import openpyxl
import pytest
from audit_support import command, recalculated_results
from formula_support import ACCOUNT, BEST, PROJECTION, RESERVES, STARTED, row, run_file
from pytest import approx

NAMES = ["t", "month", "age", "fund_return", "listed", "plain", "own", "instalment", "basis_lapse"]
FORMS = [
    *("({} + {})", "({} - {})", "({} * {} / 50)", "({} / (1 + abs({})))", "-{}", "abs({})"),
    *("min({}, {})", "max({}, {}, {})", "({} if {} else {})", "({} if {} < {} else {})"),
    *("({} >= {})", "({} != {})", "({} < {} <= {})", "({} and {})", "({} or {})", "(not {})"),
    *("exp(-abs({}))", "log(1 + abs({}))", "(1 + abs({})) ** 0.3", "monthly(1 / (2 + abs({})))"),
    *("floor({} + 0.0123)", "round({} + 0.0123)", "round({} + 0.000123, 2)", "listed[{} + 0.0123]"),
    *("({} // 2.7183)", "({} % 2.7183)", "({} % -1.4142)", "normal({})", "ceil({} + 0.0123)"),
]


def random_formula(draw, names, depth):
    if not depth or draw.random() < 0.1:
        return draw.choice([*names, str(draw.choice([0, 1, 2, 0.37]))])
    form = draw.choice(FORMS)
    return form.format(*(random_formula(draw, names, depth - 1) for _ in range(form.count("{}"))))


@pytest.mark.parametrize("seed", range(8))
def test_loop_and_workbook_agree_on_random_formulas(value, tmp_path, seed):
    draw, names = random.Random(seed), ["a", "b", "c", "d", "e", "f"]
    earlier = [f"previous({name}, {draw.randint(1, 3)})" for name in names]
    formulas = {
        name: random_formula(draw, [*NAMES, *earlier, *names[:number] * 2], 3)
        for number, name in enumerate(names)
    }
    formulas |= {"death_benefit": "a", "surrender_value": "b", "lapse": "1 / (2 + abs(c))"}
    keys = 'parameters = { listed = [0.5, -1.5, 3], plain = 2.5 }\ncolumns = ["own"]\n'
    keys += 'start = { a = "own", b = "plain * month" }\n'
    keys += "values = { " + ", ".join(f'{name} = "in_force"' for name in names) + " }"
    policy = row(22, term=3, gross_premium=40, premium_frequency=4, own=-3.25, sum_insured=5)
    result = value(
        run_file(formulas, keys, "interest = 0.1\nmortality = 0.1\nlapse = 0.2"), policies=[policy]
    )
    assert command("explain", result.folder, "1", "--out", tmp_path / "p.xlsx").code == 0
    results = recalculated_results(tmp_path / "p.xlsx")
    assert len(results) == 14
    for _, label, recalculated, stored in results:
        assert recalculated == approx(stored, rel=1e-9, abs=1e-9), (label, formulas)


def test_each_formula_has_a_column_under_the_users_name(value, tmp_path):
    text = run_file(ACCOUNT, STARTED, BEST, PROJECTION + RESERVES)
    result = value(text, policies=[row(117, account_value=950, gross_premium=50)])
    command("explain", result.folder, "1", "--out", tmp_path / "p.xlsx")
    cells = [
        cell for line in openpyxl.load_workbook(tmp_path / "p.xlsx")["projection"] for cell in line
    ]
    notes = {cell.value: cell.comment.text for cell in cells if cell.comment}
    assert {name: notes.get(name) for name in ACCOUNT} == ACCOUNT | {"reserve": None}
    for _, label, recalculated, stored in recalculated_results(tmp_path / "p.xlsx"):
        assert recalculated == approx(stored), label
