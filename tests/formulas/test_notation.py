"""The notation: closed forms, and seeded formulas against plain Python."""

import math
import operator
import os
import random

import numpy as np
import pytest
from pytest import approx

from thiele.pipeline.formulas import loops, machine_code, notation
from thiele.pipeline.formulas.nodes import Timeline
from thiele.pipeline.formulas.notation import Recursion, given, steps, years_and_months
from thiele.pipeline.formulas.sheets import Sheet
from thiele.pipeline.formulas.showing import Pages, Showing


def shown(result):
    front = Sheet("front")
    showing = Showing()
    term = showing.term(result, Pages(front, Sheet("aside")))
    showing.finish()
    return front.derived("Result", term).value, front


def annuity_due(interest, term, label="Interest"):
    years = Timeline("By year", "Year", term.max(), 0 * term, term - 1, backwards=True)
    backwards = Recursion(years)
    next_year = backwards.previous(0)
    annuity = (1 + next_year / (1 + given(label, interest))).named("Annuity")
    backwards.carry(next_year, annuity)
    return backwards.solved(annuity)


def test_a_recursion_gives_the_annuity_certain_in_arrays_and_on_a_sheet():
    term = np.array([10, 1, 40])
    wanted = (1 - 1.03 ** -term.astype(float)) / (0.03 / 1.03)
    at_issue = annuity_due(0.03, term).at(0)
    assert at_issue.by_row(3) == approx(wanted)
    value, sheet = shown(at_issue)
    assert value == approx(wanted[0])
    assert [column.label for column in sheet.grids[0].columns] == ["Year", "Annuity"]


def test_outside_its_steps_a_quantity_is_nil():
    annuity = annuity_due(0.0, np.array([2, 4]))
    assert [annuity.at(k).by_row(2).tolist() for k in (-1, 2, 4)] == [[0, 0], [0, 2], [0, 0]]


def test_a_sum_over_the_moves_of_a_large_model_is_not_too_deep():
    moves = given("Chance", np.arange(2000.0), parts=[str(move) for move in range(2000)])
    assert moves.sum().by_row(1) == [2000 * 1999 / 2]


OPERATIONS = [
    (operator.add, operator.add),
    (operator.sub, operator.sub),
    (operator.mul, operator.mul),
    (lambda a, b: a / (1 + b * b),) * 2,
    (lambda a, b: (1 + a * a) ** (1 / (2 + b * b)),) * 2,
    (notation.least, min),
    (notation.greatest, max),
    (lambda a, b: notation.when(a < b, a, -b), lambda a, b: a if a < b else -b),
    (lambda a, b: notation.seldom(a >= 0.4321, b), lambda a, b: b if a >= 0.4321 else 0),
    (lambda a, b: notation.exp(-a * a) + b, lambda a, b: math.exp(-a * a) + b),
    (lambda a, b: notation.ln(1 + a * a) * b, lambda a, b: math.log(1 + a * a) * b),
]


def tree(draw, depth):
    if depth == 0:
        return draw.choice(["t", "k", "j", "amount", "rate", "yearly", "before", "before"])
    return draw.choice(OPERATIONS), tree(draw, depth - 1), tree(draw, draw.randrange(depth))


def worked(formula, names, form):
    if isinstance(formula, str):
        return names[formula]
    forms, left, right = formula
    return forms[form](worked(left, names, form), worked(right, names, form))


@pytest.mark.parametrize("seed", range(12))
def test_the_loop_and_the_sheet_agree_with_plain_python(seed):
    draw, numbers = random.Random(seed), np.random.default_rng(seed)
    formula = tree(draw, 4)
    before, first, last = (
        np.array([7, -3, 24, 5]),
        np.array([0, 3, 0, 0]),
        np.array([29, 16, 0, -1]),
    )
    amount, yearly, own = numbers.random(4), numbers.random((2, 3)), np.array([1, 0, 1, 1])
    months = Timeline("By month", "t", 30, first, last, months_before=before)
    recursion, (k, j) = Recursion(months), years_and_months(months)
    names = {
        "t": steps(months) / 10,
        "k": k,
        "j": j,
        "amount": given("Amount", amount),
        "rate": given("Rate", 0.3),
        "yearly": given("Yearly", yearly, on=Timeline("By year", "k", 3)).at(k, own),
        "before": recursion.previous(0.5),
    }
    value = worked(formula, names, 0).named("Value")
    recursion.carry(names["before"], notation.least(notation.greatest(value, -2), 2))
    by_step = np.zeros((2, 1, 30))
    [by_row] = recursion.totals([value], [value], by_step, own)

    wanted = np.zeros((4, 30))
    for row in range(4):
        carried = 0.5
        for t in range(first[row], last[row] + 1):
            year, month = divmod(int(before[row]) + t, 12)
            of_year = yearly[own[row], year] if year < 3 else 0.0
            plain = (t / 10, year, month, amount[row], 0.3, of_year, carried)
            wanted[row, t] = worked(formula, dict(zip(names, plain, strict=True)), 1)
            carried = min(max(wanted[row, t], -2), 2)
    assert by_row == approx(wanted.sum(axis=1))
    assert by_step[:, 0] == approx(np.stack([wanted[own == g].sum(axis=0) for g in (0, 1)]))
    assert shown(recursion.total(value))[0] == approx(wanted[0].sum())


def test_no_label_or_assumption_enters_a_loop(monkeypatch):
    texts = []
    monkeypatch.setattr(loops, "machine_code", lambda text: texts.append(text) or (lambda *_: None))
    annuity_due(0.03, np.array([5])).at(0).by_row(1)
    annuity_due(0.07, np.array([9, 2]), 'call void @system("x")').at(0).by_row(2)
    assert texts[0] == texts[1]


def test_an_array_of_the_wrong_size_never_reaches_machine_code():
    with pytest.raises(ValueError, match="does not fit"):
        annuity_due(np.array([0.01, 0.02]), np.array([5, 6, 7])).at(0).by_row(3)


@pytest.fixture
def in_a_new_process(tmp_path, monkeypatch):
    """Each call values an annuity with nothing loaded, and says whether it had to compile."""
    monkeypatch.setenv(machine_code.CACHE_VARIABLE, str(tmp_path))
    compile_, compiled, engines = machine_code._compiled, [], []
    monkeypatch.setattr(machine_code, "_compiled", lambda t: compiled.append(t) or compile_(t))
    new_engine = machine_code._engine.__wrapped__

    def compiles():
        engines.append(new_engine())
        compiled.clear()
        monkeypatch.setattr(machine_code, "_loaded", {})
        monkeypatch.setattr(machine_code, "_engine", lambda: engines[-1])
        assert annuity_due(0.0, np.array([7])).at(0).by_row(1) == [7]
        return bool(compiled)

    return compiles


def test_machine_code_is_kept_and_a_damaged_file_is_replaced(tmp_path, in_a_new_process):
    assert [in_a_new_process(), in_a_new_process()] == [True, False]
    [file] = (tmp_path / "loops").iterdir()
    file.write_bytes(file.read_bytes()[:-9])
    assert [in_a_new_process(), in_a_new_process()] == [True, False]


@pytest.mark.skipif(os.name != "posix", reason="It sets POSIX permissions.")
def test_a_folder_that_others_can_write_to_is_not_used(tmp_path, in_a_new_process):
    in_a_new_process()
    (tmp_path / "loops").chmod(0o777)
    assert in_a_new_process()


def test_without_a_folder_the_code_stays_in_memory(tmp_path, in_a_new_process):
    (tmp_path / "loops").write_text("in the way")
    assert [in_a_new_process(), in_a_new_process()] == [True, True]
