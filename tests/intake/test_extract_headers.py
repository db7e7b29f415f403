"""What a header says is applied, stops the run, or is shown. Expected values are by hand."""

import io

import polars as pl
import pytest
import xlsxwriter
from intake_support import CLEAN, HEADER, loading, policies, workbook
from support import run_valuation

from thiele.pipeline.findings import BadInput

NAMES = HEADER.split(",")
ROWS = CLEAN.partition("\n")[2]
BY_NUMBER = f"columns = {{ {', '.join(f'{n} = {at}' for at, n in enumerate(NAMES, 1))} }}\n"
STAFF = """
[valuation]
date = 2025-12-31
[bases.main]
interest = 0.02
mortality = 0.05
[plans.staff]
kind = "final_salary"
retirement_age = 65
accrual = 0.01
[stages.pensions]
basis = "main"
[inputs.members]
path = "members.csv"
"""
MEMBER = (
    "member_id,plan,status,sex,birth_date,entry_date,{}\nB1,staff,active,M,1975-03-14,2000-04-01,{}"
)


def with_header(name, header, cells):
    return policies(len(cells), **{name: cells}).replace(f",{name}", f',"{header}"', 1)


@pytest.mark.parametrize("mapped", [False, True])
@pytest.mark.parametrize(
    ("name", "header", "cells", "values"),
    [
        ("extra_mortality", "extra_mortality (%)", [10, 150], [0.1, 1.5]),
        ("extra_mortality", "Extra mortality in per cent", ["50 %", "25"], [0.5, 0.25]),
        ("extra_mortality", "extra_mortality_pct", [75, None], [0.75, None]),
        ("term", "term (months)", [240, 120], [20, 10]),
        ("term", "TERM_IN_MONTHS", [84, 96], [7, 8]),
        ("premium_term", "Premium term [quarters]", [40, 4], [10, 1]),
        ("sum_insured", "sum_insured_eur", [700, 800], [700, 800]),
        ("sum_insured", "Sum insured p.a.", [700, 800], [700, 800]),
        ("premium_frequency", "premium frequency per year", [12, 1], [12, 1]),
    ],
)
def test_a_unit_that_leaves_no_doubt_is_applied(tmp_path, mapped, name, header, cells, values):
    keys = f'columns.{name} = "{header}"' * mapped
    outcome = loading(tmp_path, with_header(name, header, cells), keys)
    assert (outcome.said, outcome.rows[name].to_list()) == ("", values)


@pytest.mark.parametrize(
    ("name", "header", "cell", "factor", "value"),
    [
        ("sum_insured", "VS in TEUR", 50, "1000", 50_000),
        ("sum_insured", "Sum assured (£'000)", 50, "1000", 50_000),
        ("sum_insured", "Summe (1000 CHF)", 50, "1000", 50_000),
        ("sum_insured", "Capital, Mio.", 2, "1000000", 2_000_000),
        ("sum_insured", "sum_insured_cents", 5000, "0.01", 50),
        ("sum_insured", "Rente mtl.", 500, "12", 6000),
        ("sum_insured", "rente trimestrielle en milliers", 2, "4000", 8000),
        ("count", "Policies (thousands)", 2, "1000", 2000),
        ("term", "Laufzeit in Tagen", 7305, "0.002737850787", 20),
        ("extra_mortality", "Zuschlag ‰", 250, "0.001", 0.25),
    ],
)
def test_any_other_unit_stops_with_the_line_that_settles_it(
    tmp_path, name, header, cell, factor, value
):
    text, keys = with_header(name, header, [cell]), f'columns.{name} = "{header}"\n'
    line = f"factors = {{ {name} = {factor} }}"
    outcome = loading(tmp_path, text, keys)
    assert outcome.error and line in outcome.said
    outcome = loading(tmp_path, text, keys + line)
    assert (outcome.said, outcome.rows[name].item()) == ("", value)


def test_a_monthly_salary_times_twelve_is_the_yearly_one(tmp_path):
    yearly = run_valuation(tmp_path / "a", STAFF, members=MEMBER.format("salary", 60000))
    members = MEMBER.format("salary per month", 5000)
    with pytest.raises(BadInput, match=r"factors = \{ salary = 12 \}"):
        run_valuation(tmp_path / "b", STAFF, members=members)
    monthly = run_valuation(tmp_path / "b", STAFF + "factors.salary = 12", members=members)
    assert monthly.summary("pensions") == yearly.summary("pensions")
    assert monthly.finished.manifest.inputs["members"].readings() == [
        ("salary", "salary per month", "a yearly amount, times 12", "")
    ]


def test_a_valuation_in_thousands_takes_thousands_as_they_stand(tmp_path):
    text = STAFF.replace("[bases", 'currency = "TEUR"\n[bases', 1)
    result = run_valuation(tmp_path, text, members=MEMBER.format("salary in TEUR", 60))
    assert result.finished.manifest.inputs["members"].sums_valued["salary"] == 60
    assert result.finished.findings.is_empty()


@pytest.mark.parametrize(
    ("name", "header", "cells", "cause"),
    [
        ("sum_insured", "Annual annuity, paid monthly", [6000], "names the month"),
        ("sum_insured", "Sum at end of month", [6000], "names the month"),
        ("sum_insured", "12x Monatsrente", [6000], "names the month"),
        ("term", "Endalter", [40], '"end_ages"'),
        ("term", "Restlaufzeit", [10], "what is left of a term"),
        ("gross_premium", "Modal premium", [10], "one instalment"),
        ("extra_mortality", "rating %", [0.5, 1.5], "may be decimals"),
    ],
)
def test_a_header_that_may_mean_something_else_is_a_warning(tmp_path, name, header, cells, cause):
    text, keys = with_header(name, header, cells), f'columns.{name} = "{header}"\n'
    outcome = loading(tmp_path, text, keys)
    assert not outcome.error and cause in outcome.said
    assert loading(tmp_path, text, keys + f"factors.{name} = 1").said == ""


@pytest.mark.parametrize(
    ("name", "header", "cells", "cause"),
    [
        ("extra_mortality", "extra_mortality (%)", [0.5, 1.0], "may be decimals"),
        ("term", "term (months)", [250], '"250" is not a whole number'),
        ("premium_frequency", "premium_frequency (months)", [1, 12], "1 = 12, 3 = 4"),
    ],
)
def test_figures_that_do_not_suit_their_unit_are_refused(tmp_path, name, header, cells, cause):
    outcome = loading(tmp_path, with_header(name, header, cells))
    assert outcome.error and cause in outcome.said


def test_a_cell_formatted_as_per_cent_is_not_scaled_again(tmp_path):
    with xlsxwriter.Workbook(stream := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, [*NAMES, "extra_mortality (%)"])
        for row, line in enumerate(ROWS.splitlines(), 1):
            sheet.write_row(row, 0, line.split(","))
        sheet.write(1, 7, 0.5, book.add_format({"num_format": "0%"}))
        sheet.write(2, 7, 25)
    assert loading(tmp_path, stream.getvalue()).rows["extra_mortality"][:2].to_list() == [0.5, 0.25]


def test_a_year_beside_a_name_is_no_unit(tmp_path):
    outcome = loading(tmp_path, policies(1, gross_premium_year=[2020]))
    assert outcome.rows["gross_premium"].item() is None and "gross_premium_year" in outcome.said


def test_words_that_nothing_explains_are_shown_beside_the_reading(tmp_path):
    header = "Sum insured net of reinsurance (EUR)"
    outcome = loading(tmp_path, with_header("sum_insured", header, [5]), "columns.sum_insured = 7")
    assert outcome.record.readings() == [
        ("sum_insured", header, "a sum or a yearly amount, as written", "net of reinsurance")
    ]


def test_two_currencies_in_the_headers_are_reported(tmp_path):
    text = (
        policies(1, bonus_sum=[5]).replace("insured", "insured (EUR)").replace("_sum", "_sum CHF")
    )
    assert "bonus_sum: is in CHF, but is read as EUR" in loading(tmp_path, text).said


def test_a_format_in_the_header_settles_the_order_of_day_and_month(tmp_path):
    text = with_header("birth_date", "birth_date (MM/DD/YYYY)", ["03/04/1970"])
    assert str(loading(tmp_path, text).rows["birth_date"].item()) == "1970-03-04"


TIERS = {
    "units below": f"{HEADER}\n,,,,,years,in thousands\n",
    "units above": f",,,,,,TEUR\n{HEADER}\n",
    "groups above": f"Policy,,Insured,,Contract,,Amount (000s)\n{HEADER}\n",
    "split name": f",,,,,,Sum\n{HEADER.replace('sum_insured', 'insured (T€)')}\n",
    "second header": f"{HEADER}\nNumber,Tariff,Gender,Born,Start,Duration,Sum in kEUR\n",
}


@pytest.mark.parametrize("saved", [str, lambda t: workbook([r.split(",") for r in t.split("\n")])])
@pytest.mark.parametrize("way", TIERS)
def test_a_unit_counts_in_any_tier_of_the_header(tmp_path, way, saved):
    content = saved(TIERS[way] + ROWS)
    outcome = loading(tmp_path, content, 'on_bad_rows = "set_aside"\nmax_set_aside = 0.5')
    assert outcome.error and "factors = { sum_insured = 1000 }" in outcome.said
    outcome = loading(tmp_path, content, "factors.sum_insured = 1000")
    assert outcome.rows["sum_insured"].to_list() == [117e6, 1_234_500, 2.5e9]


@pytest.mark.parametrize(
    "text",
    [
        "All amounts in CHF 1'000s\n\n" + CLEAN,
        CLEAN + "\nNote: Beträge in Tsd. Euro\n",
        "Monthly amounts\n" + CLEAN,
        ",,Insured,,,Figures in millions,\n" + CLEAN,
        "Muster AG,,,,,,Monatsbericht\n" + CLEAN,
    ],
)
def test_a_unit_in_a_title_or_a_note_is_a_warning(tmp_path, text):
    outcome = loading(tmp_path, text)
    assert outcome.rows["sum_insured"][0] == 117000
    assert outcome.findings["column"].to_list() == ["sum_insured"] and "factors" in outcome.said


@pytest.mark.parametrize("title", ["Monthly extract", "Stand,31.12.2025,,,,,monatlich"])
def test_a_title_that_is_not_about_amounts_is_passed_over(tmp_path, title):
    assert loading(tmp_path, f"{title}\n{CLEAN}").said == ""


@pytest.mark.parametrize(
    "heading",
    [
        f",,,,,,,count\n{HEADER},\n",
        f"Policy,,Insured,,Contract,,,count\n{HEADER},\n",
        "policy_id,product,sex,birth,issue,term,sum,count\n,,,date,date,,insured,\n",
        "policy_id,product,sex,Dates,,Cover,,count\n,,,birth_date,issue_date,term,sum_insured,\n",
    ],
)
def test_a_header_over_two_rows_is_put_together(tmp_path, heading):
    outcome = loading(tmp_path, heading + ROWS.replace("\n", ",3\n"))
    assert (outcome.said, outcome.rows["count"].to_list()) == ("", [3, 3, 3])
    assert outcome.rows["term"].to_list() == [20, 30, 25]


HEADLESS = {
    "text": ROWS,
    "narrow first row": ROWS.replace("\n", ",x\n").replace(",x", ",", 1),
    "title": "Bestand per 31.12.2025\n" + ROWS.replace(",", ";"),
    "workbook": workbook([line.split(",") for line in ROWS.splitlines()], first_row=2),
}


@pytest.mark.parametrize("way", HEADLESS)
def test_a_first_line_of_data_is_never_taken_for_the_header(tmp_path, way):
    outcome = loading(tmp_path, HEADLESS[way], BY_NUMBER)
    assert outcome.error and "set header = false" in outcome.said
    outcome = loading(tmp_path, HEADLESS[way], BY_NUMBER + 'header = false\nunused = ["column 8"]')
    assert (outcome.said, sorted(outcome.rows["policy_id"])) == ("", ["001", "002", "003"])


@pytest.mark.parametrize(
    "header", ["Nr,Tarif,G,Geb,Beginn,,VS", "0,1,2,3,4,5,6", "a,b,c,d,e,f,2025"]
)
def test_columns_by_number_pass_over_a_header_and_no_row(tmp_path, header):
    assert loading(tmp_path, f"{header}\n{ROWS}", BY_NUMBER).rows.height == 3


def test_a_year_may_head_a_column_that_is_given_by_number(tmp_path):
    outcome = loading(tmp_path, CLEAN.replace("sum_insured", "2025"), "columns.sum_insured = 7")
    assert (outcome.said, outcome.rows.height) == ("", 3)


def test_a_number_that_points_at_another_known_column_is_reported(tmp_path):
    outcome = loading(tmp_path, policies(1, bonus_sum=[5]), "columns.sum_insured = 8")
    assert "is read from column 8, whose header is that of bonus_sum" in outcome.said


def test_a_row_above_the_header_and_a_column_without_one_are_reported(tmp_path):
    first, rest = ROWS.split("\n", 1)
    assert "line 1: looks like a row" in loading(tmp_path, f"{first}\n{HEADER}\n{rest}").said
    text = f"{HEADER},\n" + ROWS.replace("\n", ",7\n")
    assert 'the values in "column 8"' in loading(tmp_path, text).said
    assert loading(tmp_path, text, 'unused = ["column 8"]').said == ""


@pytest.mark.parametrize(
    ("content", "keys", "place"),
    [
        (CLEAN, "defaults.term = 10", "defaults.term"),
        (CLEAN, 'columns.count = "n"\ndefaults.count = 2', "columns.count"),
        (CLEAN, "factors.count = 2", "factors.count"),
        (CLEAN, 'values.segment = { a = "b" }', "values.segment"),
        (CLEAN, 'values.sex = { 1 = "M" }', "values.sex"),
        (CLEAN, 'where.product = "term"', "where"),
        (pl.read_csv(CLEAN.encode()), 'separator = ";"', "separator"),
        (pl.read_csv(CLEAN.encode()), 'encoding = "cp850"', "encoding"),
        (pl.read_csv(CLEAN.encode()), 'decimal = ","', "decimal"),
        (pl.read_csv(CLEAN.encode()), "header = true", "header"),
    ],
)
def test_a_key_without_effect_is_reported(tmp_path, content, keys, place):
    outcome = loading(tmp_path, content, keys)
    assert outcome.places == [(None, f"inputs.policies.{place}")]
    assert not outcome.error and "reaches no figure" in outcome.said


@pytest.mark.parametrize(
    ("header", "factor", "said"),
    [
        ("Fortnightly annuity", None, "sum_insured = 26 "),
        ("Semi-monthly annuity", None, "sum_insured = 24 "),
        ("Monatsrente TEUR", 12, "a factor of about 12000"),
        ("Annuity per year", 12, "a factor of about 1,"),
        ("Monatsrente", 14, None),
    ],
)
def test_a_factor_is_held_against_the_header(tmp_path, header, factor, said):
    keys = f'columns.sum_insured = "{header}"\n' + f"factors.sum_insured = {factor}" * bool(factor)
    outcome = loading(tmp_path, with_header("sum_insured", header, [500]), keys)
    assert said in outcome.said if said else outcome.said == ""


@pytest.mark.parametrize(
    ("first", "second", "said"),
    [
        ({"premium_term": [1]}, {}, "b.csv, premium_term: is missing here"),
        ({"sum_insured": ["5 EUR"]}, {"sum_insured": ["5 USD"]}, "is in USD, but is read as EUR"),
    ],
)
def test_the_files_of_an_input_are_held_against_each_other(tmp_path, first, second, said):
    files = {"a.csv": policies(1, **first), "b.csv": policies(1, policy_id=["Q"], **second)}
    assert said in loading(tmp_path, files, path='["a.csv", "b.csv"]').said


def test_two_stray_quotation_marks_swallow_no_rows(tmp_path):
    text = policies(5, remark=["a", "ditto", "b", "ditto", "c"]).replace("ditto", '"')
    outcome = loading(tmp_path, text)
    assert outcome.error and "line 3: has a quotation mark" in outcome.said


def test_where_does_not_judge_a_spreadsheets_error(tmp_path):
    outcome = loading(tmp_path, policies(3, status=["a", "b", "#N/A"]), 'where.status = "a"')
    assert outcome.error and (4, "status") in outcome.places
