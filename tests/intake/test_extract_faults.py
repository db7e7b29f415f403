"""What cannot be read for sure is refused, with its place, its cause and the way out."""

import io
import zipfile
from datetime import date

import polars as pl
import pytest
from intake_support import CLEAN, HEADER, loading, open_document, policies, workbook

from thiele.pipeline.intake import limits
from thiele.pipeline.intake.receiving import NotArrived


def test_all_faults_are_reported_at_once_on_their_lines(tmp_path):
    outcome = loading(
        tmp_path,
        f"""Title

{HEADER},note
1,term,M,31.02.1970,01.01.2020,10.5,-5,"two
lines"

2,tern,X,01.01.1970,01.01.2020,10.0,NaN,
3,term,F,01.01.2021,01.01.2020,inf,,
3,term,F,01.01.1970,01.01.2000,5,1,
4,term,F,01.01.1970,01.01.2020,5,1,5,
5,term,F,01.01.19""",
        'unused = ["note"]',
    )
    assert {
        row[:2]: row[2][:22] for row in outcome.findings.select("line", "column", "reason").rows()
    } == {
        (4, "birth_date"): "is not a date",
        (4, "term"): "is not a whole number",
        (4, "sum_insured"): "is negative",
        (7, "product"): "is not among the run f",
        (7, "sex"): "is not one of M, F. Th",
        (7, "sum_insured"): "is not a finite number",
        (8, "policy_id"): "is not unique",
        (8, "birth_date"): "is after issue_date",
        (8, "term"): "is not a finite number",
        (8, "sum_insured"): "is empty",
        (9, "policy_id"): "is not unique",
        (9, "issue_date"): "puts the policy past i",
        (10, None): "has more fields than t",
        (11, None): "has fewer fields than ",
    }
    assert outcome.findings.height == 14
    assert 'policies.csv, line 4, birth_date: "31.02.1970" is not a date.' in outcome.said


@pytest.mark.parametrize(
    ("column", "cells", "key", "value"),
    [
        ("sum_insured", ["1.234", "500"], 'decimal = ","', 1234),
        ("sum_insured", ["1,234", "500"], 'decimal = ","', 1.234),
        ("birth_date", ["03/04/1970", "05/05/1971"], 'date_order = "MDY"', date(1970, 3, 4)),
        ("birth_date", ["31.12.29", "01.01.70"], "two_digit_years_from = 1920", date(1929, 12, 31)),
        ("birth_date", ["03/04/1970", "31/01/1970", "01/31/1970"], "date_order", None),
    ],
)
def test_an_ambiguous_column_names_the_key_that_settles_it(tmp_path, column, cells, key, value):
    text = policies(len(cells), **{column: cells})
    outcome = loading(tmp_path, text, 'on_bad_rows = "set_aside"\nmax_set_aside = 1.0')
    assert outcome.error and outcome.places[0] == (2, column)
    assert key.split()[0] in outcome.said
    if value:
        assert loading(tmp_path, text, key).rows[column][0] == value


def test_round_thousands_are_not_taken_for_decimals_because_another_column_has_some(tmp_path):
    text = policies(2, sum_insured=["117.000", "19.200"], count=["0.5", "1"])
    assert "Set decimal" in loading(tmp_path, text).said


@pytest.mark.parametrize(
    ("column", "cells", "cause"),
    [
        ("sum_insured", ["1,5", "2,5", "3.5"], "does not fit the decimal comma"),
        ("sum_insured", ["1", "2", "12,34,56"], "is not a number"),
        ("sum_insured", ["1", "2", "1 5"], "is not a number"),
        ("sum_insured", ["1", "2", "(5)"], "is negative"),
        ("sum_insured", ["1", "2", "5 %"], "is a percentage"),
        ("sum_insured", ["1", "2 €", "CHF 3"], "mixes CHF and EUR"),
        ("term", ["10", "20", "n/a"], 'under the key "empty"'),
        ("birth_date", ["1970-01-01", "1971-01-01", "25631"], "is not a date"),
        ("birth_date", ["1970", "1971", "1972"], "is not a date"),
        ("birth_date", ["1970-01-01", "1971-01-01", "9999-12-31"], "not between the years"),
        (
            "birth_date",
            ["1970-01-01", "1971-01-01", "1970-12-31T23:00:00Z"],
            "may be midnight of the next day",
        ),
        ("birth_date", ["1970-01-01", "1971-01-01", "01-02-03"], "year first or last"),
        ("premium_trem", [5, 5, 5], 'columns = { premium_term = "premium_trem" }'),
    ],
)
def test_a_doubtful_cell_is_never_read(tmp_path, column, cells, cause):
    outcome = loading(tmp_path, policies(3, **{column: cells}))
    assert outcome.error and cause in outcome.said


def test_a_missing_column_hides_no_other_fault_and_spawns_none(tmp_path):
    outcome = loading(tmp_path, CLEAN.replace("issue_date", "Beginn").replace("117000", "x"))
    assert outcome.places == [(1, "issue_date"), (2, "sum_insured")]
    assert "Beginn" in outcome.said


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('columns = { Laufzeit = "term" }', 'write term = "Laufzeit"'),
        ('columns = { deferral = "Aufschub" }', 'no column "Aufschub"'),
        ('values.sex = { M = "1", F = "2" }', 'write "1" = "M"'),
        ("defaults = { premium_frequency = 5 }", '"5" is not one of 1, 2'),
        ("control = { sum_insurd = 5 }", 'Did you mean "sum_insured"?'),
        ('group_by = ["region"]', 'which "group_by" names'),
        ('group_by = ["count"]', "is added up in the totals"),
        ('encoding = "hex"', "is no encoding"),
        ("max_set_aside = 0.5", "applies only with"),
    ],
)
def test_a_key_that_is_amiss_is_refused(tmp_path, keys, cause):
    outcome = loading(tmp_path, CLEAN, keys)
    assert outcome.error and cause in outcome.said


def parquet_bytes():
    pl.read_csv(CLEAN.encode()).write_parquet(stream := io.BytesIO())
    return stream.getvalue()


def with_formula():
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(HEADER.split(","))
    book.active.append(["1", "term", "M", "1970-01-01", "2020-01-01", "=10+10", 5])
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def with_far_cell():
    import xlsxwriter

    with xlsxwriter.Workbook(stream := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "policy_id")
        sheet.write(1_000_000, 1_900, "stray")
    return stream.getvalue()


def with_repeated_rows():
    source = zipfile.ZipFile(io.BytesIO(open_document([["a", "b"]])))
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as copy:
        for name in source.namelist():
            repeated = b'<table:table-row table:number-rows-repeated="90000000">'
            copy.writestr(name, source.read(name).replace(b"<table:table-row>", repeated))
    return stream.getvalue()


UNREADABLE = {
    "is empty": lambda: b"",
    "is a binary file": lambda: bytes(range(256)) * 4,
    "Parquet file that is cut off": lambda: parquet_bytes()[:-20],
    "is cut off or damaged": lambda: workbook([["a"]])[:-200],
    "line 3: has a quotation mark": lambda: CLEAN.replace("002", '"002'),
    "line 4: is not valid utf-8": lambda: (
        CLEAN.replace("002", "ä").encode().replace(b"003", b"\xe4")
    ),
    'the key "encoding"': lambda: CLEAN.replace("002", "Иванов").encode("cp1251"),
    "line 5: is longer than the limit": lambda: CLEAN + "x" * 200_000,
    "limit of 2,000 columns": lambda: HEADER + ",x" * 2000,
    'line 2, term: "#FORMULA" is a formula without a stored value': with_formula,
    "Delete any stray cell": with_far_cell,
    "repeats or merges more than the limit": with_repeated_rows,
    "one of: A, B": lambda: workbook([["a"]], sheets=("A", "B")),
    'line 3, term: "#ERROR" is a spreadsheet': lambda: workbook(
        [HEADER.split(","), ["1", "term", "M", "1970-01-01", "2020-01-01", "#N/A", 5]],
        first_row=1,
        first_column=1,
    ),
    "line 5: is neither a whole row nor the total": lambda: CLEAN + ",,,,,,777\n",
    "line 5: has fewer fields": lambda: CLEAN + "004",
}


@pytest.mark.parametrize("cause", UNREADABLE)
def test_a_file_that_cannot_be_read_says_why(tmp_path, cause):
    outcome = loading(tmp_path, UNREADABLE[cause]())
    assert outcome.error and cause in outcome.said


def test_limits_on_size_and_on_errors(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_UNPACKED_BYTES", 1000)
    assert "unpacks to more than" in loading(tmp_path, workbook([["a"]])).said
    monkeypatch.setattr(limits, "BAD_CELLS", 2)
    outcome = loading(tmp_path, policies(5, term=["x"] * 5), 'on_bad_rows = "set_aside"')
    assert outcome.error and "reading stopped after 2 errors" in outcome.said


def test_a_missing_file_has_not_arrived_unless_something_else_is_wrong(tmp_path):
    assert isinstance(loading(tmp_path, {}).error, NotArrived)
    assert isinstance(loading(tmp_path, {"p/_SUCCESS": ""}, path='"p"').error, NotArrived)
    both = loading(tmp_path, {"t.csv": "age,rate\n"}, '[tables.t]\npath = "t.csv"')
    assert both.findings.height == 2 and not isinstance(both.error, NotArrived)
