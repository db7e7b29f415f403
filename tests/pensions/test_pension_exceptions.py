"""Members on a basis with exceptions. Expected values are identities or hand arithmetic."""

import polars as pl
import pytest
from exceptions_support import MEMBERS, RUN_FILE, exception
from pension_support import (
    FILES,
    PLANS,
    assert_explained,
    everything,
    random_members,
    year_on,
)
from polars.testing import assert_frame_equal
from pytest import approx
from support import run_valuation

from thiele.pipeline.findings import BadInput
from thiele.pipeline.pensions import families
from thiele.schemas.pensions import members as schema
from thiele.schemas.pensions.ias19_note import EXITS, SOURCES

SOME = {name: PLANS[name] for name in ("final", "average", "savings", "severance", "jubilee")}
BOARD = {
    "mortality": {"table": "law", "factor": 0.6},
    "spouse_mortality": {"table": "law", "factor": 0.8},
    "turnover": 0.0,
    "married": 0.9,
    "salary_increase": 0.04,
    "limits_increase": 0.03,
    "pension_increase": 0.025,
    "savings_interest": 0.03,
    "capital_take_up": 0.6,
}
WITH_BOARD = {"exceptions": [{"where": {"grade": "board"}} | BOARD]}
LINES = (*SOURCES, "remainder", "demographic", "financial", "past_service_cost")
ON_BOARD = pl.col("grade") == "board"


def graded(plans=SOME):
    grade = (
        pl.when(pl.int_range(pl.len()) % 3 == 0).then(pl.lit("board")).otherwise(pl.lit("works"))
    )
    return random_members(5, each=3, plans=plans).with_columns(grade=grade)


def rows_of(result):
    return result.table("pensions", "members").drop("interest_cost").sort("member_id")


@pytest.mark.parametrize("method", ["puc", "teilwert"])
def test_each_group_is_valued_as_on_a_basis_of_its_own(value, method):
    def valued(basis, members):
        basis = basis | {"interest": "curve"} if method == "puc" else basis
        more = {"stages": {"pensions": {"method": method}}, "curves": {"curve": {"path": "c.csv"}}}
        curve = {"term": [1, 30], "rate": [0.01, 0.04]}
        return value(everything(basis=basis, **more), members=members, c=curve, **FILES)

    members = graded()
    mixed = valued(WITH_BOARD, members)
    parts = valued(BOARD, members.filter(ON_BOARD)), valued({}, members.filter(~ON_BOARD))
    assert_frame_equal(rows_of(mixed), pl.concat(map(rows_of, parts)).sort("member_id"))
    flows = [
        own.table("pensions", "cash_flows")["earned_benefits"].sum() for own in (mixed, *parts)
    ]
    assert flows[0] == approx(flows[1] + flows[2])
    for member in members["member_id"].gather([0, 1, 9]):
        assert_explained(mixed, member)


def test_explain_says_which_exceptions_applied(value):
    text = RUN_FILE + exception('grade = "board"', "salary_increase = 0.1\nturnover = 0.2")
    result = value(text + exception('sex = "M"', "turnover = 0.5"), members=MEMBERS)

    def facts(member):
        lines = assert_explained(result, member)[0].lines
        return [(own.content, own.note) for own in lines if own.label.startswith("Exception")]

    assert facts("A") == [
        (
            "grade = board",
            "turnover = 0.2 (replaced below), salary_increase = 0.1; bases.b.exceptions[1]",
        ),
        ("sex = M", "turnover = 0.5; bases.b.exceptions[2]"),
    ]
    assert facts("B") == [("none applies", "")]


def test_the_checks_of_a_basis_hold_for_its_exceptions(value):
    tax = RUN_FILE.replace('basis = "b"', 'basis = "b"\nmethod = "teilwert"\ntax_law = "de_6a"')
    tax = tax.replace("interest = 0", "interest = 0.06").replace("salary_increase = 0.02", "")
    with pytest.raises(BadInput, match=r"exceptions\[1\].salary_increase: a tax law admits no"):
        value(tax + exception('grade = "board"', "salary_increase = 0.1"), members=MEMBERS)
    text = RUN_FILE + '[tables.t]\npath = "t.csv"\n'
    with pytest.raises(BadInput, match=r"line 3, birth_date: .*exceptions\[1\].turnover\)\.$"):
        short = "age,rate\n20,0.1\n21,0.1\n"
        value(text + exception('sex = "F"', 'turnover = "t"'), members=MEMBERS, t=short)
    rises = "age,rate\n63,0.03\n64,0.02\n65,0.02\n"
    result = value(text + exception('sex = "F"', 'salary_scale = "t"'), members=MEMBERS, t=rises)
    assert "bases.b.exceptions[1].salary_scale is at most 0.03" in result.warnings("pensions")[0]


class Year:
    """Last year's run, and the members and movements that each row's own basis expects."""

    PLANS = {name: plan | {"insured_salary": None} for name, plan in SOME.items()}

    def __init__(self, folder, basis, plans=PLANS):
        opening, self.plans = graded(), plans
        text = everything(basis=basis, plans=plans)
        self.first = run_valuation(folder, text, members=opening, **FILES)
        expected, grades = year_on(self.first), dict(opening["member_id", "grade"].rows())
        grade = pl.coalesce("origin_id", "member_id").replace_strict(grades)
        self.members = expected.expected().select(*schema.MEMBERS.names, grade=grade)
        chance, count = expected.year.chance, pl.col("count")
        self.movements = pl.concat(
            opening.select("member_id", "plan", event=pl.lit(event), count=count * chance[:, k])
            for k, event in enumerate(EXITS)
        ).filter(count > 0)

    def note(self, value, basis, members=None):
        paid = dict(self.first.table("pensions", "totals")["plan", "expected_benefits"].rows())
        note = {"kind": "ias19_note", "pensions": "pensions", "movements": "movements"}
        note |= {"benefits_paid": paid, "member_contributions": 50_000}
        inputs = {"previous": str(self.first.folder), "movements": "movements.csv"}
        text = everything(2026, basis, self.plans, {"pensions": {}, "note": note}, inputs)
        members = self.members if members is None else members
        return value(text, members=members, movements=self.movements, **FILES)


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    return Year(tmp_path_factory.mktemp("opening"), WITH_BOARD)


def moved(result):
    rows = result.table("note", "members")
    return {line for line in LINES if rows[line].abs().max() > 1e-5}


def test_a_year_that_follows_each_row_s_basis_has_no_gain_or_loss(year, value, monkeypatch):
    monkeypatch.setattr(families, "BATCH_ROWS", 25)
    result = year.note(value, WITH_BOARD)
    assert moved(result) == set()
    shown = {name: rates for name, *rates in result.table("note", "assumptions").rows()}
    assert shown["salary_increase_lowest"] == [0.02, 0.02]
    assert shown["salary_increase_highest"] == [0.04, 0.04]


@pytest.mark.parametrize(
    ("keys", "line"), [({"turnover": 0.1}, "demographic"), ({"salary_increase": 0.0}, "financial")]
)
def test_a_changed_exception_is_a_change_of_assumptions(year, value, keys, line):
    basis = {"exceptions": [WITH_BOARD["exceptions"][0] | keys]}
    assert moved(year.note(value, basis)) == {line}


def test_a_promotion_is_experience(year, value):
    stayed = pl.col("origin_id").is_null()
    promoted = year.members.with_columns(
        grade=pl.when(stayed).then(pl.lit("board")).otherwise("grade")
    )
    before, after = year.note(value, WITH_BOARD), year.note(value, WITH_BOARD, promoted)
    assert moved(after) == {"reclassification"}
    cost = after.summary("pensions")["dbo"] - before.summary("pensions")["dbo"]
    assert dict(after.table("note", "sources").rows())["reclassification"] == approx(cost)


def test_exceptions_that_go_with_their_column_are_a_change_of_assumptions(year, value):
    assert moved(year.note(value, {}, year.members.drop("grade"))) == {"demographic", "financial"}


def test_new_exceptions_are_a_change_of_assumptions(tmp_path, value):
    assert moved(Year(tmp_path, {}).note(value, WITH_BOARD)) == {"demographic", "financial"}


def test_exceptions_by_status_and_sex_and_rising_limits_leave_no_remainder(tmp_path, value):
    wheres = ({"status": "pensioner"}, {"sex": "F"}, {"plan": "final", "grade": "board"})
    basis = {"exceptions": [{"where": where} | BOARD for where in wheres]}
    assert "remainder" not in moved(Year(tmp_path, basis, SOME).note(value, basis))


def test_gegenwartswert_keeps_each_row_s_level_amount_in_a_year_as_expected(tmp_path, value):
    def run_file(year, more):
        text = RUN_FILE.replace("2025", year).replace("interest = 0", "interest = 0.03")
        text = text.replace('basis = "b"', f'basis = "b"\nmethod = "gegenwartswert"\n{more}')
        return text + exception('grade = "board"', "salary_increase = 0.1")

    first = run_valuation(tmp_path, run_file("2024", "opening = true"), members=MEMBERS)
    risen = MEMBERS.replace("1000,board", "1100,board").replace("1000,works", "1020,works")
    previous = f'[inputs.previous]\npath = "{first.folder.as_posix()}"\n'
    second = value(run_file("2025", "") + previous, members=risen)
    before, after = (own.table("pensions", "members")["level_amount"] for own in (first, second))
    assert after.to_list() == approx(before.to_list()) and before[0] > before[1]


def test_a_salary_ceiling_does_not_follow_an_exceptions_salaries(value):
    """By hand: all are capped at 500, which rises by the basis's 2 % for one year."""
    text = RUN_FILE.replace("[stages", "insured_salary = { ceiling = 500 }\n[stages")
    result = value(text + exception('grade = "board"', "salary_increase = 0.1"), members=MEMBERS)
    assert result.table("pensions", "members")["dbo"].to_list() == approx([510] * 3)
