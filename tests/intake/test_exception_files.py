"""Exceptions from a spreadsheet. Each must equal the same written in the run file, or by hand."""

import shutil

import polars as pl
import pytest
import xlsxwriter
from exceptions_support import MEMBERS, RUN_FILE, obligations, told
from pension_support import assert_explained
from pytest import approx
from support import run_valuation

from thiele.pipeline.audit.recomputing import recompute
from thiele.pipeline.audit.stored_run import StoredRun
from thiele.pipeline.findings import BadInput
from thiele.pipeline.intake.exceptions.files import without_files
from thiele.pipeline.intake.exceptions.spreadsheet import read_exceptions
from thiele.pipeline.intake.receiving import NotArrived, Received
from thiele.schemas.assumptions.bases import ExceptionsFile

FROM_FILE = RUN_FILE + '[[bases.b.exceptions]]\npath = "rules.csv"\n'
RULES = "where.grade,where.sex,salary_increase,turnover\nboard,,0.1,\nworks|board,M,,0.5\n"
BY_HAND = [1100 / 4, 1020, 1020 / 4]


def read(folder, text, **layout):
    (path := folder / "rules.csv").write_text(text, encoding="utf-8")
    file, layout = Received(path.name, path), ExceptionsFile(path=path.name, **layout)
    return list(read_exceptions(file, layout, ["t", "2008"])[0].values())


@pytest.mark.parametrize(
    ("headers", "cells", "keys"),
    [
        ("mortality,mortality.factor", "t,1.9", {"mortality": {"table": "t", "factor": 1.9}}),
        ("mortality,mortality.factor", "2008,", {"mortality": "2008"}),
        ("mortality", "T", {"mortality": "t"}),
        (
            "Mortality table,Mortality age shift",
            "t,-2",
            {"mortality": {"table": "t", "age_shift": -2}},
        ),
        ("mortality,commission", "0.01,0", {"mortality": 0.01, "commission": 0}),
        ("lapse.2,lapse.1,lapse.3", "0.06,0.08,", {"lapse": [0.08, 0.06]}),
        ("Lapse year 1 (%),lapse[2]", "7,1.1 %", {"lapse": [0.07, 0.011]}),
        ("lapse in %,paid_up (‰)", "7%,5", {"lapse": 0.07, "paid_up": 0.005}),
        ("expenses.per_policy (EUR),expenses.per_claim", "20,", {"expenses": {"per_policy": 20}}),
        ("married.20,married.35", "0.3,0.8", {"married": {"20": 0.3, "35": 0.8}}),
        ("turnover_form", "dependent", {"turnover_form": "dependent"}),
        (
            "transitions.active.ill,transitions.active.ill.factor",
            "t,2",
            {"transitions": {"active": {"ill": {"table": "t", "factor": 2}}}},
        ),
    ],
)
def test_a_column_gives_its_key(tmp_path, headers, cells, keys):
    assert read(tmp_path, f"where.x,{headers}\na,{cells}\n") == [{"where": {"x": "a"}} | keys]


@pytest.mark.parametrize("day", ["23.04.2020", "23/04/2020", "4/23/2020", "23 Apr 2020", "43944"])
def test_a_date_is_read_in_any_clear_form(tmp_path, day):
    [exception] = read(tmp_path, f"where.issue_date,lapse\n{day},0.1\n")
    assert exception["where"] == {"issue_date": "2020-04-23"}


def test_lists_empty_cells_own_headers_and_remarks(tmp_path):
    text = (
        "Storno 2025\n\nWeg;where table;Satz;Grund\nBank | (empty);007;0,5;x\n\nSource: a study\n"
    )
    layout = {"columns": {"where.channel": "Weg", "lapse": 3}, "unused": ["Grund"]}
    assert read(tmp_path, text, **layout) == [
        {"where": {"channel": ["Bank", ""], "table": "007"}, "lapse": 0.5}
    ]


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ("where.grade,turnovr\nboard,0.1", 'line 1, turnovr: is no key .* Did you mean "turnover"'),
        ("grade,turnover\nboard,0.1", 'line 1, grade: .* head it "where.grade"'),
        ("where.grade,interest\nboard,0.1", 'line 1, interest: an exception cannot change "int'),
        ("where.grade,turnover,Turnover\nboard,0.1,0.2", "line 1, Turnover: heads two columns"),
        ("where.grade,turnover\nboard,0.1\n,0.2", "line 3: fills no column"),
        ("where.grade,turnover\nboard,0.1\nworks,5", "line 3, turnover: 5 is outside the range"),
        ("where.grade,turnover\nboard,gone", r"line 2, turnover: nothing under \[tables\] is"),
        ("where.grade,turnover\nboard,#REF!", "line 2, turnover: .* is a spreadsheet's error"),
        ("where.grade,turnover\nboard,0,1\nworks,0", "line 2: has more fields than the header"),
        ("where.grade,mortality.factor\nboard,2", "line 2, mortality.factor: needs the name of"),
        ("where.grade,lapse.1,lapse.2\nboard,,0.1", "line 2, lapse.1: is empty or missing"),
        ("where.grade,lapse.0\nboard,0.1", "line 2, lapse.0: is no policy year"),
        ("where.grade,lapse,lapse.1\nboard,0.1,0.1", "line 2, lapse: is filled, and so is"),
        ("where.grade,lapse (monthly)\nboard,0.1", "line 1, .* names a unit that is not conv"),
        ("where.grad,turnover\nboard,0.1", "line 2, where.grad: members has no column"),
        ("where.entry_date,turnover\n03/04/2020,0.1", "line 2, .* is no clear date"),
        ("where.grade,turnover\n", "has a header but no exception"),
    ],
)
def test_a_fault_names_the_file_and_the_line(value, rules, message):
    with pytest.raises(BadInput, match=f"rules.csv(, |: ){message}"):
        value(FROM_FILE, members=MEMBERS, rules=rules)


def test_warnings_name_the_line_and_later_exceptions_keep_their_number(value):
    rules = RULES + "clerk,,0.1,\nboss,,0.1,\n"
    text = FROM_FILE + '[[bases.b.exceptions]]\nwhere = { sex = "F" }\nlapse = 0.1\n'
    unread, unmatched = told(value(text, members=MEMBERS, rules=rules))
    assert unread.startswith("valuation.toml, bases.b.exceptions[2].lapse: reaches no figure")
    assert unmatched.startswith('rules.csv, line 4: "grade = clerk" matches no row')
    assert unmatched.endswith("1 more like it.")


@pytest.mark.parametrize("name", ["rules.xlsx", "rules.parquet"])
def test_workbooks_and_parquet_give_the_same(tmp_path, name):
    rules = pl.read_csv(RULES.encode())
    if name.endswith("parquet"):
        rules.write_parquet(tmp_path / name)
    else:
        with xlsxwriter.Workbook(tmp_path / name) as book:
            sheet, per_cent = book.add_worksheet(), book.add_format({"num_format": "0%"})
            sheet.write_row(0, 0, [*rules.columns[:3], "turnover (%)"])
            for line, row in enumerate(rules.rows(), start=1):
                sheet.write_row(line, 0, row, per_cent)
    result = run_valuation(tmp_path, FROM_FILE.replace("rules.csv", name), members=MEMBERS)
    assert obligations(result) == approx(BY_HAND) and told(result) == []


def test_the_run_folder_needs_the_file_no_more_and_a_rerun_sees_it_change(tmp_path):
    text = FROM_FILE.replace("rules.csv", "rules_{year}.csv")
    first = run_valuation(tmp_path, text, members=MEMBERS, rules_2025=RULES)
    assert obligations(first) == approx(BY_HAND)
    assert (first.folder / "inputs/received/exceptions/rules_2025.csv").read_text() == RULES
    again = run_valuation(tmp_path, text)
    assert again.finished.manifest.stages["pensions"].status == "reused"
    for own in (first, again):
        shutil.rmtree(own.folder / "pensions")
    recomputed = run_valuation(tmp_path, text)
    assert recomputed.finished.manifest.stages["pensions"].status == "computed"
    assert obligations(recomputed) == approx(BY_HAND)
    changed = run_valuation(tmp_path, text, rules_2025=RULES.replace("0.5", "0.0"))
    assert obligations(changed) == approx([1100, 1020, 1020])

    (tmp_path / "rules_2025.csv").unlink()
    assert all(stage.same_bytes for stage in recompute(StoredRun.open(changed.finished.folder)))
    notes = [line.note for line in assert_explained(changed, "A")[0].lines]
    assert "turnover = 0; rules_2025.csv, line 3" in notes
    with pytest.raises(NotArrived, match=r"rules_2025\.csv: there is no such file"):
        run_valuation(tmp_path, text)


def test_a_schedule_checks_the_entry_without_its_file():
    entry = {"path": "later.csv"}
    assert (
        without_files({"bases": {"b": {"exceptions": [entry]}}})["bases"]["b"]["exceptions"] == []
    )
    with pytest.raises(BadInput, match=r'exceptions\[1\]: unknown key "shet"'):
        without_files({"bases": {"b": {"exceptions": [entry | {"shet": "x"}]}}})


def test_a_bare_figure_among_per_cents_is_warned_of(tmp_path):
    (path := tmp_path / "rules.csv").write_text("where.sex,lapse (%)\nM,0.07\nF,7 %\n")
    _, warnings = read_exceptions(Received(path.name, path), ExceptionsFile(path=path.name), [])
    assert warnings.select("line", "value").rows() == [(2, "0.07")]
