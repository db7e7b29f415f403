"""Exceptions in the run file. The figures are hand arithmetic; see `exceptions_support`."""

from dataclasses import replace

import polars as pl
import pytest
from exceptions_support import MEMBERS, RUN_FILE, exception, obligations, told
from pytest import approx
from support import Result, run_valuation, through_pickle, write_valuation

from thiele.flows.requests import request_for
from thiele.pipeline.assumptions.exceptions import with_exceptions
from thiele.pipeline.assumptions.sensitivities import changed_basis
from thiele.pipeline.audit.comparing import compare
from thiele.pipeline.audit.recomputing import recompute
from thiele.pipeline.audit.stored_run import StoredRun
from thiele.pipeline.engine.run import check, run
from thiele.pipeline.findings import BadInput, messages
from thiele.pipeline.stages.pensions import pensions
from thiele.schemas.assumptions.bases import Basis, Change

BOARD = exception('grade = "board"', "salary_increase = 0.1")
MEN = exception('sex = "M"', "turnover = 0.5")


def with_input(keys):
    return RUN_FILE.replace('path = "members.csv"', f'path = "members.csv"\n{keys}')


def test_exceptions_apply_in_order_and_their_column_counts_as_read(value):
    last = exception('grade = "works", sex = "male"', "turnover = 0.1")
    result = value(RUN_FILE + BOARD + MEN + last, members=MEMBERS)
    assert obligations(result) == approx([1100 * 0.25, 1020, 1020 * 0.81])
    assert told(result) == []


def test_the_column_may_have_the_file_s_own_header_and_codes(value):
    text = with_input('columns = { grade = "Stufe" }\nvalues = { grade = { V = "board" } }')
    result = value(text + BOARD, members=MEMBERS.replace("grade", "Stufe").replace("board", "V"))
    assert obligations(result) == approx([1100, 1020, 1020]) and told(result) == []


def test_a_column_of_days_is_read_in_the_file_s_order(value):
    members = MEMBERS.replace("board", "03/04/2020").replace("works", "25/04/2020")
    text = RUN_FILE + exception("Grade = 2020-04-03", "salary_increase = 0.1")
    result = value(text, members=members)
    assert obligations(result) == approx([1100, 1020, 1020]) and told(result) == []
    assert not any(stage.faults for stage in recompute(StoredRun.open(result.finished.folder)))


@pytest.mark.parametrize(
    ("more", "members", "message"),
    [
        (
            exception('grad = "board"', "turnover = 0.1"),
            MEMBERS,
            r'exceptions\[1\].where.grad: members has no column "grad". Did you mean "grade"\?',
        ),
        (BOARD + "interest = 0.01", MEMBERS, r'exceptions\[1\]: an exception cannot change "inte'),
        (BOARD + 'turnover = "gone"', MEMBERS, r"exceptions\[1\].turnover: nothing under \[tab"),
        (BOARD + "pension_increase = 2", MEMBERS, "For 2 % write 0.02"),
        (BOARD, MEMBERS.replace("board", "#N/A"), "line 2, grade: .* a spreadsheet's error"),
    ],
)
def test_faults_are_refused_at_their_place(value, more, members, message):
    with pytest.raises(BadInput, match=message):
        value(RUN_FILE + more, members=members)


@pytest.mark.parametrize(
    ("more", "members", "message"),
    [
        (
            exception('grade = "clerk"', "turnover = 0.1"),
            MEMBERS,
            '[2]: "grade = clerk" matches no',
        ),
        (
            exception('grade = ["works", "clerk"]', "turnover = 0.1"),
            MEMBERS,
            '[2].where.grade: "clerk" is in the list, but matches no row',
        ),
        (exception('grade = "works"'), MEMBERS, "[2]: changes nothing"),
        (exception('grade = "works"', "lapse = 0.0"), MEMBERS, "[2].lapse: reaches no figure"),
        (
            exception('grade = "works"', "expenses = { per_claim = 5 }"),
            MEMBERS,
            "[2].expenses.per_claim: reaches no figure",
        ),
        (
            exception('sex = "M"', "salary_increase = 0.03"),
            MEMBERS,
            "[1].salary_increase: reaches no figure",
        ),
        (
            exception('sex = "F"', "salary_increase = 0.5"),
            MEMBERS,
            "[2].salary_increase: 0.5 is 50 %",
        ),
        ("", MEMBERS.replace("works", "borad", 1), "leaves out rows that have nearly this value"),
        ("", MEMBERS.replace("works", "BOARD", 1), "spelt in several ways"),
        (
            exception("retirement_age = 65", "turnover = 0.1"),
            MEMBERS.replace("grade", "grade,retirement_age")
            .replace("board", "board,65")
            .replace("works", "works,"),
            "leaves out rows whose cell is empty",
        ),
    ],
)
def test_what_is_in_vain_or_doubtful_gets_one_warning(value, more, members, message):
    [warning] = told(value(RUN_FILE + BOARD + more, members=members))
    assert message in warning


def test_a_key_at_its_default_replaces_the_basis_s(value):
    text = RUN_FILE + 'salary_scale = "scale"\n[tables.scale]\npath = "scale.csv"\n'
    text += exception('grade = "board"', "salary_increase = 0.0\nsalary_scale = 1.0")
    result = value(text, members=MEMBERS, scale="age,rate\n63,1.0\n64,1.1\n65,1.1\n")
    assert obligations(result) == approx([1000, 1122, 1122]) and told(result) == []


def test_many_that_match_no_row_make_one_message_and_check_gives_it_too(tmp_path):
    many = "".join(exception(f'grade = "g{n}"', "turnover = 0.1") for n in range(30))
    path = write_valuation(tmp_path, RUN_FILE + many, members=MEMBERS)
    request = request_for(path, tmp_path / "store", report=False)
    [message] = messages(run(request).findings)
    assert "exceptions[1]: grade = g0" in message and "29 more like it" in message
    assert messages(check(request).findings) == [message]


def test_an_exception_that_is_known_to_match_no_row_gets_no_warning(value):
    text = RUN_FILE.replace("[inputs", 'unused = ["bases.b.exceptions[2]"]\n[inputs')
    result = value(text + BOARD + exception('grade = "x"', "turnover = 0.1"), members=MEMBERS)
    assert told(result) == []


def test_batches_and_other_processes_change_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(pensions, "MEMBER_INPUT", replace(pensions.MEMBER_INPUT, batch_rows=1))
    path = write_valuation(tmp_path, RUN_FILE + BOARD + MEN, members=MEMBERS)
    result = Result(run(request_for(path, tmp_path / "store", report=False), through_pickle))
    assert obligations(result) == approx([275, 1020, 255]) and told(result) == []


def test_an_input_that_lacks_the_column_is_reported_unless_a_default_stands_for_it(value):
    others = "".join(line.rpartition(",")[0] + "\n" for line in MEMBERS.splitlines())
    text = RUN_FILE + BOARD + '[stages.other]\nkind = "pensions"\nbasis = "b"\ninput = "others"\n'
    text += '[inputs.others]\npath = "others.csv"\n'
    [warning] = told(value(text, members=MEMBERS, others=others))
    assert 'inputs.others: has no column "grade"' in warning
    result = value(text + 'defaults = { grade = "board" }', members=MEMBERS, others=others)
    assert told(result) == [] and result.summary("other")["dbo"] == approx(3300)


def test_a_basis_adds_its_exceptions_to_those_that_it_inherits(value):
    text = RUN_FILE.replace('basis = "b"', 'basis = "child"') + BOARD
    text += exception('grade = "x"', "turnover = 0.1") + '[bases.child]\nlike = "b"\n'
    result = value(
        text + exception('sex = "M"', "turnover = 0.5\nlapse = 0.1", "child"), members=MEMBERS
    )
    assert obligations(result) == approx([275, 1020, 255])
    places = sorted(result.finished.findings["column"])
    assert places == ["bases.b.exceptions[2]", "bases.child.exceptions[1].lapse"]
    stored = StoredRun.open(result.finished.folder).valuation
    assert len(stored.run_file.bases["child"].exceptions) == 3
    assert obligations(value(text + "exceptions = []", members=MEMBERS)) == approx([1020] * 3)


def test_a_sensitivity_comes_after_the_exceptions(value):
    text = RUN_FILE.replace('basis = "b"', 'basis = "b"\nsensitivities = ["up", "half"]')
    text += BOARD + MEN + "[sensitivities.up]\nsalary_increase = { add = 0.01 }\n"
    result = value(text + "[sensitivities.half]\nturnover = { times = 0.5 }", members=MEMBERS)
    assert result.table("pensions", "sensitivities")["dbo"].to_list() == approx(
        [1110 / 4 + 1030 + 1030 / 4, (1100 + 1020) * 0.75**2 + 1020]
    )
    assert told(result) == [] and result.warnings("pensions") == []


@pytest.mark.parametrize(
    "changes",
    [
        {"mortality": Change(times=2)},
        {"active_mortality": Change(add=0.1)},
        {"active_mortality": Change(add=0.1), "mortality": Change(times=2)},
        {"expenses": Change(times=2), "lapse": Change(add=0.01)},
        {"expenses": {"per_claim": Change(add=3), "acquisition": Change(add=1)}},
    ],
)
@pytest.mark.parametrize("matched", ["", "a", "b", "c", "ab", "bc", "ac", "abc"])
def test_a_changed_basis_gives_each_row_its_own_basis_changed(changes, matched):
    # An identity: exceptions and then the sensitivity, in either order of working.
    given = {
        "a": {"active_mortality": 0.03, "expenses": {"per_claim": 7}},
        "b": {"mortality": 0.02, "lapse": [0.1, 0.0]},
        "c": {"mortality": 0.04, "expenses": {"per_policy": 0}},
    }
    exceptions = [{"where": {name: True}} | keys for name, keys in given.items()]
    own = {"interest": 0, "mortality": 0.01, "expenses": {"per_policy": 9, "acquisition": 4}}
    basis = Basis.model_validate(own | {"exceptions": exceptions})

    def of_the_row(basis):
        numbers = [n for n, e in enumerate(basis.exceptions) if e.where.keys() & {*matched}]
        return with_exceptions(basis, numbers)

    expected = changed_basis(of_the_row(basis), "s", changes)
    assert of_the_row(changed_basis(basis, "s", changes)).model_dump() == expected.model_dump()


def test_a_sensitivity_that_takes_an_exception_out_of_range_names_it(value):
    text = RUN_FILE.replace('basis = "b"', 'basis = "b"\nsensitivities = ["up"]') + MEN
    with pytest.raises(BadInput, match=r"in bases.b.exceptions\[1\], after the change, 1.5 is"):
        value(text + "[sensitivities.up]\nturnover = { times = 3 }", members=MEMBERS)


def test_a_changed_exception_is_computed_anew_and_shows_in_the_diff(tmp_path):
    old = run_valuation(tmp_path, RUN_FILE + BOARD, members=MEMBERS)
    new = run_valuation(tmp_path, RUN_FILE + MEN + BOARD.replace("0.1", "0.0"), members=MEMBERS)
    assert obligations(new) == approx([250, 1020, 255])
    changes = compare(*(StoredRun.open(own.finished.folder) for own in (old, new))).settings
    assert [(change.place, change.before, change.after) for change in changes] == [
        ("bases.b.exceptions[grade = board].salary_increase", 0.1, 0.0),
        ("bases.b.exceptions[sex = M].turnover", None, 0.5),
    ]


def test_the_report_lists_them_as_text(tmp_path):
    text = RUN_FILE + exception('grade = "<b>"', "salary_increase = 0.0")
    path = write_valuation(tmp_path, text, members=MEMBERS.replace("board", "<b>"))
    page = run(request_for(path, tmp_path / "store")).folder.report.read_text("utf-8")
    assert "grade = &lt;b&gt;" in page and "salary_increase = 0<" in page


def test_an_experience_study_expects_each_row_s_own_rates(value):
    history = pl.DataFrame({"policy_id": [*"abc"], "smoker": ["Y", "N", None]}).with_columns(
        sex=pl.lit("M"), birth_date=pl.lit("1980-01-01"), issue_date=pl.lit("2020-01-01")
    )
    text = '[valuation]\ndate = 2025-12-31\n[inputs]\nhistory = "history.csv"\n'
    text += '[stages.experience]\nstart = 2025-01-01\nbasis = "b"\n'
    text += "[bases.b]\ninterest = 0\nmortality = 0.01\nlapse = 0.05\n"
    result = value(text + exception("smoker = true", "mortality = 0.03"), history=history)
    summary = result.summary("experience")
    assert (summary["expected_deaths"], summary["expected_lapses"]) == approx((0.05, 0.15))
    assert told(result) == []
