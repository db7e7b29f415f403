"""`where`, `factors`, `end_dates` and `end_ages`, and the public schemas. Values are by hand."""

import tomllib
from datetime import date

import pandera.errors
import polars as pl
import pytest
from intake_support import RUN_FILE, loading, policies, put

from docs.generator.columns import _input_kinds
from thiele.flows import input_schema, results, run_valuation
from thiele.flows.input_schemas import INPUTS
from thiele.pipeline.audit.recomputing import recompute
from thiele.pipeline.audit.verifying import intact
from thiele.pipeline.intake.extracts import controls, streaming
from thiele.pipeline.intake.receiving import Receiver
from thiele.pipeline.intake.run_file import parse_run_file
from thiele.pipeline.life.close.inputs import LEDGER_INPUT
from thiele.pipeline.stages import stage_of
from thiele.pipeline.store.layout import RunFolder

BOOK = """policy_id,product,sex,birth_date,issue_date,term,sum_insured,Status,fund,as_of,live
1,term,M,1970-01-01,2020-01-01,20,100,in force,01,31.12.2025,yes
2,term,w,1971-01-01,2020-01-01,20,200,In Force,1.0,31.12.2025,ja
2,gone,?,00.00.0000,1980-01-01,5,-50,lapsed,2,31.12.2024,no
4,term,F,1973-01-01,2020-01-01,20,400,paid up,3,31.12.2024,
"""
UNUSED = 'unused = ["*"]\n'


@pytest.mark.parametrize(
    ("keys", "kept"),
    [
        ('where = { status = "in force" }', "12"),
        ('where = { Status = ["in force", "paid up"] }', "124"),
        ('where = { status = ["in force", "paid up"], sex = "female" }', "24"),
        ("where = { fund = 1 }", "12"),
        ("where = { as_of = 2025-12-31 }", "12"),
        ("where = { live = true }", "12"),
        ("where = { term = 20 }", "124"),
        ('where = { product = "term" }', "124"),
        ('where = { kept = "x" }\ncolumns.kept = 9\nvalues.kept = { 3 = "x" }', "4"),
        ('where = { sex = "F" }\nvalues.sex = { M = "F", w = "M", F = "M" }', "1"),
    ],
)
def test_where_keeps_rows_and_the_others_need_not_be_valid(tmp_path, keys, kept):
    outcome = loading(tmp_path, BOOK, UNUSED + keys)
    assert (outcome.said, "".join(outcome.rows["policy_id"])) == ("", kept)


def test_rows_left_out_count_in_the_control_totals_before_any_factor(tmp_path):
    keys = UNUSED + 'where.status = "in force"\nfactors.sum_insured = 1000\n'
    text = BOOK + "Total,,,,,,650,,,,\n"
    outcome = loading(tmp_path, text, keys + "control = { rows = 4, sum_insured = 650 }")
    record = outcome.record
    assert (outcome.said, record.rows_read, record.rows_valued, record.rows_left_out) == (
        "",
        4,
        2,
        2,
    )
    assert (record.sums_valued["sum_insured"], record.sums_left_out["sum_insured"]) == (3e5, 3.5e5)
    assert "but 650 was read" in loading(tmp_path, text, keys + "control.sum_insured = 300").said


def test_the_share_set_aside_is_of_the_rows_that_are_kept(tmp_path):
    keys = UNUSED + 'where.fund = 1\non_bad_rows = "set_aside"\nmax_set_aside = 0.3'
    assert "1 of 2 rows are bad" in loading(tmp_path, BOOK.replace(",w,", ",q,"), keys).said


@pytest.mark.parametrize(
    ("change", "keys", "stops", "cause"),
    [
        (("", ""), 'status = "active"', True, "keeps no row"),
        (("", ""), 'stand = "active"', True, 'which "where" names'),
        (("", ""), 'sex = "X"', True, "is not one of M, F"),
        (("", ""), 'status = ["in force", "paid"]', False, 'no row has "paid"'),
        (("In Force", "in froce"), 'status = "in force"', False, 'nearly "in force"'),
        (("In Force", ""), 'status = "in force"', False, "whose cell is empty"),
        (("31.12.2025,ja", "31.12.20x5,ja"), "as_of = 2025-12-31", True, "is not a date"),
        (("lapsed,", "a,lapsed,"), 'status = "in force"', True, "has more fields"),
    ],
)
def test_a_where_in_doubt_is_reported(tmp_path, change, keys, stops, cause):
    outcome = loading(tmp_path, BOOK.replace(*change), f"{UNUSED}where = {{ {keys} }}")
    assert cause in outcome.said and bool(outcome.error) == stops


def test_a_factor_leaves_empty_cells_and_defaults_alone(tmp_path):
    outcome = loading(tmp_path, policies(2, count=[3, None]), "factors.count = 100")
    assert outcome.rows["count"].to_list() == [300, 1]


def without_term(**columns):
    text = policies(len(next(iter(columns.values()))), **columns)
    return pl.read_csv(text.encode(), infer_schema=False).drop("term").write_csv()


def test_a_term_from_its_end_date(tmp_path):
    issued = ["2020-04-01", "2020-04-01", "2020-04-15", "2020-04-15", "2020-02-29", "2020-01-01"]
    ends = ["01.04.2030", "31.03.2031", "14.04.2032", "15.04.2033", "28.02.2034", "31.12.2034"]
    text = without_term(issue_date=[*issued, *issued[:2]], Ablauf=[*ends, None, "31.12.9999"])
    outcome = loading(tmp_path, text, 'end_dates.term = "Ablauf"')
    assert outcome.rows["term"].to_list() == [*range(10, 16), None, None]
    assert outcome.places == [(8, "term"), (9, "term")] and "lifelong" in outcome.said


def test_terms_from_their_end_ages(tmp_path):
    # On 1 January 2020 the first life is 49 years and 8 months old, so 50 at the nearest birthday.
    text = without_term(
        birth_date=["1970-05-01", None], entry_age=[None, 40], to=[85, 70], pays_to=[65, None]
    )
    outcome = loading(tmp_path, text, 'end_ages = { term = "to", premium_term = "pays to" }')
    assert outcome.rows.select("term", "premium_term").rows() == [(35, 15), (30, None)]
    assert outcome.said == ""


@pytest.mark.parametrize(
    ("end", "cause"),
    [
        ("2040-07-01", "is not a whole number of years"),
        ("2019-01-01", "gives a term below 1"),
        ("2199-01-01", "gives a term above 131"),
        ("2041-01-01", "gives another term than the row has"),
        ("soon", "is not a date"),
    ],
)
def test_an_end_that_gives_no_term_is_a_bad_row(tmp_path, end, cause):
    outcome = loading(tmp_path, policies(2, end=["2040-01-01", end]), 'end_dates.term = "end"')
    assert outcome.error and outcome.places == [(3, "end_dates.term")] and cause in outcome.said


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('end_dates.term = "Ablauf"', 'no column "Ablauf", which "end_dates" names'),
        ('columns.end_date = "as_of"', 'write end_dates = { term = "as_of" }'),
        ("factors.sum_insured = -1", '"1000" is negative once it is multiplied by -1'),
        ('where._file = "a"', "is a name of Thiele's own"),
        ("factors.sex = 2", 'unknown key "sex"'),
        ("factors.term = 0", "would leave nothing"),
        ('header = false\ncolumns.term = "Dauer"', "give the column's number"),
    ],
)
def test_a_key_that_is_amiss_is_refused(tmp_path, keys, cause):
    outcome = loading(tmp_path, policies(1), keys)
    assert outcome.error and cause in outcome.said


LEDGER = "item,amount\npremiums,900\nOpening assets,100\n"


def ledger_of(folder, files):
    put(folder, files)
    raw = tomllib.loads(RUN_FILE + f'path = "p.csv"\n[inputs.ledger]\npath = {list(files)}')
    receiver = Receiver(folder, RunFolder(folder / "run"))
    return streaming.load_extract(
        "ledger", LEDGER_INPUT, parse_run_file(raw, "v.toml", stage_of), receiver
    )


def test_a_ledger_may_end_in_a_total_but_no_item_is_taken_for_a_note(tmp_path):
    record, findings, _ = ledger_of(tmp_path / "a", {"a.csv": LEDGER + "Total,1000\n"})
    assert (record.rows_valued, findings.height) == (2, 0)
    for last, column in (("Total expenses,5", "item"), ("Closing assets,", "amount")):
        findings = ledger_of(tmp_path / column, {"a.csv": LEDGER + last}).findings
        assert findings.select("severity", "line", "column").rows() == [("error", 4, column)]


def test_a_second_copy_of_a_file_without_ids_is_reported(tmp_path):
    findings = ledger_of(tmp_path, {"a.csv": LEDGER, "a - Copy.csv": LEDGER}).findings
    assert "the same sums as a.csv" in findings["reason"].item()


def test_a_file_that_ends_where_a_sheet_does_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(controls, "_SHEET_ROWS", (4,))
    assert "the last that a spreadsheet can hold" in loading(tmp_path, policies(3)).said
    assert loading(tmp_path, policies(3), "control.rows = 3").said == ""


def test_a_run_shows_reuses_and_recomputes_what_the_keys_made_of_the_file(tmp_path, capsys):
    plain = policies(1, sum_insured=[5000], birth_date=["1970-01-01"])
    sent = "P0;term;M;1970-01-01;2020-01-01;2039-12-31;5;A\nP1;term;M;;;;7;L\n"
    keys = """path = "sent.csv"
header = false
where.status = "A"
factors.sum_insured = 1000
end_dates.term = 6
[inputs.policies.columns]
policy_id = 1
product = 2
sex = 3
birth_date = 4
issue_date = 5
sum_insured = 7
status = 8
"""
    files = {"plain.toml": RUN_FILE + 'path = "plain.csv"', "sent.toml": RUN_FILE + keys}
    put(tmp_path, {"plain.csv": plain, "sent.csv": sent, **files})

    def run(name, report=False, **changes):
        changes = {f"inputs.policies.{key}": value for key, value in changes.items()}
        return run_valuation(tmp_path / name, store=tmp_path / "store", report=report, set=changes)

    first, reference = run("sent.toml", report=True), run("plain.toml").summary("reserves")
    assert first.summary("reserves") == reference
    assert run("sent.toml").manifest["stages"]["reserves"]["status"] == "reused"
    assert run("sent.toml", factors={"sum_insured": 1}).summary("reserves")["sum_insured"] == 5
    stored = intact(RunFolder(first.folder))
    assert all(stage.same_bytes for stage in recompute(stored))

    page = (first.folder / "report.html").read_text()
    assert "1 of 2 rows are left out" in page and "7,000.00" in page and "times 1000" in page
    results.show_inputs(stored.manifest.inputs, None)
    assert '1 left out by "where" (sum_insured 7,000.00' in capsys.readouterr().err


def test_the_last_row_too_meets_the_pandera_schema(tmp_path, monkeypatch):
    tally_add = streaming.Tally.add

    def spoil(tally, file, checked):
        checked.good[-1, "sum_insured"] = -1.0
        tally_add(tally, file, checked)

    monkeypatch.setattr(streaming.Tally, "add", spoil)
    monkeypatch.setattr(streaming, "SCHEMA_ROWS", 200)
    with pytest.raises(pandera.errors.SchemaError, match="is negative"):
        loading(tmp_path, policies(500))


def test_a_data_team_can_check_a_frame_against_the_public_schema():
    rows = pl.DataFrame(
        {"policy_id": ["1", "2", "3"], "sex": ["M", "F", "F"], "sum_insured": [5, 6, 7]}
    ).with_columns(product=pl.lit("term"), issue_date=date(2020, 1, 1), count=None)
    schema = input_schema("policies")
    assert schema.validate(rows).height == 3
    faulty = rows.with_columns(
        policy_id=pl.Series(["1", "1", "3"]),
        sex=pl.Series(["M", "F", "X"]),
        term=pl.lit(0, pl.Int64),
    )
    with pytest.raises(pandera.errors.SchemaErrors) as caught:
        schema.validate(faulty.drop("product"), lazy=True)
    checks = {*caught.value.failure_cases["check"]}
    assert checks == {"column_in_dataframe", "is below 1", "is not one of M, F"} | {
        "is not unique by policy_id"
    }


def test_every_input_has_a_public_schema():
    kinds = _input_kinds()
    assert INPUTS.keys() == kinds.keys()
    for name, kind in kinds.items():
        assert list(input_schema(name).columns) == kind.table.names
