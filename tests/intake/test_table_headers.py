"""What a table's header says is applied or stops the run. Each expected rate is in its file, or
follows from it by the arithmetic beside it."""

import io
from math import exp, log

import pytest
import xlsxwriter
from intake_support import table_of
from pytest import approx

from thiele.pipeline.findings import BadInput, messages

MORTALITY = ("probability", "mortality")
ONE = [(60, 0.01), (61, 0.02), (62, 0.05)]
BOTH = [("F", 58, 0.004), ("F", 59, 0.005), ("M", 60, 0.01), ("M", 61, 0.02)]


def read(folder, content, **keys):
    understood = table_of(folder, content, MORTALITY, **keys)
    rows = [tuple(cell for cell in row if cell is not None) for row in understood.rates.rows()]
    return rows, "\n".join(messages(understood.warnings))


def under(header, *columns):
    return "\n".join([header, *(",".join(map(str, row)) for row in zip(*columns, strict=True))])


AGES, RATES, ROWS = (60, 61, 62), (0.01, 0.02, 0.05), (0, 1, 2)


@pytest.mark.parametrize(
    "content",
    [
        under(",Age last birthday,qx", ROWS, AGES, RATES),
        under("Unnamed: 0,AgeNearest,qx", ROWS, AGES, RATES),
        under("Nr.,Lebensalter,qx", (1, 2, 3), AGES, RATES),
        under("X,age at last birthday,qx", (1, 2, 3), AGES, RATES),
        under("id,vek,qx", (1, 2, 3), AGES, RATES),
        under("key,vek,qx", (1001, 1002, 1003), AGES, RATES),
        under("qx,edad", RATES, AGES),
        under("vek,qx", AGES, RATES),
        under("year,vek,qx", (2020,) * 3, AGES, RATES),
        under("x,hx,y,qx", AGES, (0.8,) * 3, (57, 58, 59), RATES),
        under("age,age of spouse,rate", AGES, (57, 58, 59), RATES),
        under("Alter (vollendet),Alter Ehegatte,q", AGES, (57, 58, 59), RATES),
        under("x,y,rate", AGES, (57, 57, 58), RATES),
        under("age,age next birthday,qx", AGES, (61, 62, 63), RATES),
        under("age (months),qx", (720, 732, 744), RATES),
        under("age at month end,qx", AGES, RATES),
        under("age,qx,1,2", AGES, RATES, (0.1,) * 3, (0.2,) * 3),
        under("Exposure: 120000 life years\ncountry,age,rate", ["MX"] * 3, AGES, RATES),
        under(",qx,age next birthday", AGES, RATES, (61, 62, 63)),
        under("Company X,monthly report\nage,qx", AGES, RATES),
        under("x,q(x+2)", (58, 59, 60), RATES),
        under("x+2,q(x+2)", AGES, RATES),
        under("age,qx,qx+1", AGES, RATES, (0.02, 0.05, 0.09)),
        under("age,qx", AGES, RATES) + "\n\nE60,2.9",
    ],
)
def test_the_age_is_the_column_that_says_so_or_the_only_one_that_could_be(tmp_path, content):
    assert read(tmp_path, content) == (ONE, "")


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("Men,,Women,\nage,q,age,q\n60,0.01,58,0.004\n61,0.02,59,0.005", {}),
        ("age men,q men,age women,q women\n60,0.01,58,0.004\n61,0.02,59,0.005", {}),
        ("x,qx,y,qy\n60,0.01,58,0.004\n61,0.02,59,0.005", {}),
        ("x,Männer,y,Frauen\n60,0.01,58,0.004\n61,0.02,59,0.005", {}),
        ("Men,,Women,\nq,age,q,age\n0.01,60,0.004,58\n0.02,61,0.005,59", {}),
        ("age,male,,age,female\n60,0.01,,,\n61,0.02,,58,0.004\n,,,59,0.005", {}),
        ("age,male,,,female\n60,0.01,,58,0.004\n61,0.02,,59,0.005", {}),
        ("age,male,female\n58,n/a,0.004\n59,N.A.,0.005\n60,0.01,NaN\n61,0.02,#N/A", {}),
        (
            "Age,a,Age,b\n60,0.01,58,0.004\n61,0.02,59,0.005",
            {"columns": {"age": "Age", "male": "a", "female": "b"}},
        ),
    ],
)
def test_each_sex_has_its_own_ages(tmp_path, content, keys):
    assert read(tmp_path, content, **keys) == (BOTH, "")


@pytest.mark.parametrize(
    "content",
    [
        "Age,Staff,,Age,Retired\n40,0.1,,60,0.01\n41,0.1,,61,0.02\n42,0.1,,62,0.05\n43,0.1,,,",
        "Age,Staff,Age,Retired\n40,0.1,60,0.01\n41,0.1,61,0.02\n42,0.1,62,0.05\n43,0.1,-,-",
        "Age,Staff,Age retired,Retired\n40,0.1,60,0.01\n41,0.1,61,0.02\n,,62,0.05",
        "Duration,Lapse,,Age,Retired\n0,0.1,,60,0.01\n1,0.1,,61,0.02\n2,0.1,,62,0.05",
        "Age,Retired,,Duration,Lapse\n60,0.01,,0,0.1\n61,0.02,,1,0.1\n62,0.05,,2,0.1\n,,,3,0.1",
    ],
)
def test_a_table_beside_another_keeps_to_its_own_axis(tmp_path, content):
    assert read(tmp_path, content, columns={"rate": "Retired"}) == (ONE, "")


@pytest.mark.parametrize("header", ["Years since entry", "Service (completed)", "Vertragsdauer"])
def test_a_duration_is_not_taken_for_an_age(tmp_path, header):
    rates = table_of(tmp_path, under(f"{header},lapse", ROWS, RATES)).rates
    assert rates.select("age", "duration").rows() == [(None, 0), (None, 1), (None, 2)]


@pytest.mark.parametrize(
    ("header", "figures"),
    [
        ("age,qx in %o", (10, 20, 50)),
        ("age,qx 0/00", (10, 20, 50)),
        ("age,qx v.H.", (1, 2, 5)),
        ("age,q x 1000", (10, 20, 50)),
        ("age,10^5 qx", (1000, 2000, 5000)),
        ('age,"Deaths per 100,000"', (1000, 2000, 5000)),
        ("age,qx (bp)", (100, 200, 500)),
        ("age,Mortality\n(years),(per mille)", (10, 20, 50)),
        (",rate per\nage,thousand", (10, 20, 50)),
        ("Rates in ‰\nage,qx", (10, 20, 50)),
        ("Table 3. Rates per 10 000\nage,qx", (100, 200, 500)),
        ("Rates (percent)\nage,qx", (1, 2, 5)),
        ("1000 qx\nage,rate", (10, 20, 50)),
        ("100 Jahre Sterbetafel\nage,qx", RATES),
        ("Out of 100 000 born alive\nage,qx", RATES),
        ("age,qx (%)", ("1%", "2%", "5%")),
    ],
)
def test_a_unit_is_applied_once(tmp_path, header, figures):
    assert read(tmp_path, under(header, AGES, figures)) == (ONE, "")


def formatted(header, figures, title=None):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream) as book:
        sheet, per_cent = book.add_worksheet(), book.add_format({"num_format": "0.00%"})
        if title:
            sheet.merge_range(0, 0, 0, 1, title)
        sheet.write_row(1, 0, ["age", header])
        sheet.write_column(2, 0, AGES)
        sheet.write_column(2, 1, figures, per_cent)
    return stream.getvalue()


def test_cells_formatted_as_per_cent_are_decimals(tmp_path):
    assert read(tmp_path, formatted("qx (%)", RATES)) == (ONE, "")
    assert read(tmp_path, formatted("qx", RATES, "Central office, rates in %")) == (ONE, "")
    rows, said = read(tmp_path, formatted("qx", RATES), unit="per_cent")
    assert rows == ONE and "reaches no figure" in said
    assert read(tmp_path, formatted("qx", (1, 2, 5)), unit="per_cent") == (ONE, "")


ENTRY = [(60, 0, 0.004), (61, 0, 0.005), (61, 1, 0.006), (62, 1, 0.007), (62, 2, 0.009)]
ENTRY += [(63, 2, 0.01)]
BY_ENTRY = "\n60,0.004,0.006,0.009\n61,0.005,0.007,0.01"
BY_ATTAINED = "\n60,0.004,,\n61,0.005,0.006,\n62,,0.007,0.009\n63,,,0.01"


@pytest.mark.parametrize(
    "content",
    [
        "x,q[x],q[x]+1,q(x+2)" + BY_ENTRY,
        "[x],q_[x],q_{[x]+1},q_{x+2}" + BY_ENTRY,
        "age,q[x],q[x+1],qx+2" + BY_ENTRY,
        "x,qx,qx+1,qx+2" + BY_ENTRY,
        "x,q[x],q[x]+1,Ultimate" + BY_ENTRY,
        "Age at entry (nearest),1st year,2nd year,Later years" + BY_ENTRY,
        "Eintrittsalter,1. Jahr,2. Jahr,ab 3. Jahr" + BY_ENTRY,
        "Rates by issue age\nAge,Policy year 1,Policy year 2,Policy year 3+" + BY_ENTRY,
        ",Duration,,\nIssue age,0,1,2 and over" + BY_ENTRY,
        "Age,Year 1,Year 2,Ult.,Attained age\n60,0.004,0.006,0.009,62\n61,0.005,0.007,0.01,63",
        "x,1000q[x],1000q[x]+1,1000qx+2,x+2\n60,4,6,9,62\n61,5,7,10,63",
        "x,q[x],q[x-1]+1,qx" + BY_ATTAINED,
        "Values of q[x-t]+t\nAge x,Duration 0,Duration 1,Durations 2+" + BY_ATTAINED,
        "Attained age,Dur 0,Dur 1,qx" + BY_ATTAINED,
        "[x],t,q\n60,0,0.004\n60,1,0.006\n60,2,0.009\n61,0,0.005\n61,1,0.007\n61,2,0.01",
    ],
)
def test_a_select_table_in_any_notation(tmp_path, content):
    assert read(tmp_path, content) == (ENTRY, "")


def test_a_select_table_for_each_sex(tmp_path):
    content = ",Men,,Women,\nx,q[x],qx+1,q[x],qx+1\n60,0.1,0.2,0.3,0.4"
    rows = [("F", 60, 0, 0.3), ("F", 61, 1, 0.4), ("M", 60, 0, 0.1), ("M", 61, 1, 0.2)]
    assert read(tmp_path, content) == (rows, "")


def test_select_survivors_follow_each_row_and_then_the_ultimate_column(tmp_path):
    # 100/1000, 200/800, and from l(61) = 900 to l(62) = 600 a third.
    content = "x,l[x],lx+1,x+1\n60,1000,900,61\n61,800,600,62"
    assert read(tmp_path, content) == ([(60, 0, 0.1), (61, 0, 0.25), (61, 1, approx(1 / 3))], "")


def select_and_ultimate(below):
    """The rate is 0.001·1.1^(age − 40) at every duration; the ultimate ages are `below` too low."""
    select = [
        [x, *(round(0.001 * 1.1 ** (x + t - 40), 6) for t in range(5))] for x in range(40, 60)
    ]
    ultimate = [[x, round(0.001 * 1.1 ** (x + below - 40), 6)] for x in range(40, 60)]
    lines = [["Issue age", 1, 2, 3, 4, 5], *select, ["Age", "Ultimate"], *ultimate]
    return "\n".join(",".join(map(str, line)) for line in lines)


def test_ultimate_rates_by_age_at_entry(tmp_path):
    with pytest.raises(BadInput, match='ultimate_by = "issue_age"'):
        read(tmp_path, select_and_ultimate(5))
    rows, said = read(tmp_path, select_and_ultimate(5), ultimate_by="issue_age")
    assert said == ""
    assert [rate for *_, rate in rows] == approx(
        [0.001 * 1.1 ** (age - 40) for age, *_ in rows], abs=1e-6
    )
    assert read(tmp_path, select_and_ultimate(0))[1] == ""


@pytest.mark.parametrize(
    ("header", "keys", "first"),
    [
        ("age,mu_x", {"kind": "force"}, 1 - exp(-0.01)),
        ("age,central death rate", {"kind": "central"}, 1 - exp(-0.01)),
        # ∫ 0.01·2^t dt from 0 to 1 is 0.01 / ln 2.
        ("age,μx", {"kind": "force_at_age"}, 1 - exp(-0.01 / log(2))),
        ("age,mx", {"kind": "probability"}, 0.01),
        ("age,rate per month", {}, 1 - 0.99**12),
        ("age,quarterly rate", {"period": "quarter"}, 1 - 0.99**4),
        ("age,hazard per month", {"kind": "force"}, 1 - exp(-0.12)),
        ("age,monthly rate", {"period": "year"}, 0.01),
        *(
            (f"age,{words}", {}, 0.01)
            for words in ("Labour force", "Central", "qx (from mx)", "rate p.a.")
        ),
        ("age,central estimate mortality", {}, 0.01),
    ],
)
def test_a_kind_of_rate_becomes_a_yearly_probability(tmp_path, header, keys, first):
    rows, said = read(tmp_path, under(header, AGES, RATES), **keys)
    assert (rows[0], said) == ((60, approx(first, rel=1e-12)), "")


def test_probabilities_of_survival(tmp_path):
    content = under("age,px", (60, 61), (0.75, 0.5))
    assert read(tmp_path, content, kind="survival") == ([(60, 0.25), (61, 0.5)], "")


def test_the_declared_kind_picks_its_column(tmp_path):
    content = under("age,mx,qx", AGES, RATES, (0.3,) * 3)
    assert read(tmp_path, content, kind="central")[0][0] == (60, approx(1 - exp(-0.01)))


@pytest.mark.parametrize(
    ("content", "keys", "way_out"),
    [
        *(
            (under(header, AGES, RATES), {}, 'kind = "force"')
            for header in (
                "age,µ(x)",
                "age,Force of mortality",
                "age,hazard rate",
                "Alter,Sterbeintensität",
                ",force of\nage,mortality",
                "Forces of mortality\nage,rate",
            )
        ),
        (under("age,m(x)", AGES, RATES), {"columns": {"rate": "m(x)"}}, 'kind = "central"'),
        (under(",Central\nage,death rate", AGES, RATES), {}, 'kind = "central"'),
        (under("age,deaths per 1000 person-years", AGES, (10, 20, 50)), {}, 'kind = "central"'),
        (under("age,type,value", AGES, ["mx"] * 3, RATES), {}, 'kind = "central"'),
        (under("age,mu", AGES, (10, 20, 50)), {"kind": "force"}, "set unit"),
        (under("age,monthly lapse rate", AGES, RATES), {}, 'period = "month"'),
        (under("age in months,qx", (720, 721, 722), RATES), {}, "counts in months"),
        (under("duration (days),qx", (0, 30, 60), RATES), {}, "counts in days"),
        (under(",vek,qx", ROWS, AGES, RATES), {}, "columns = { age = … }"),
        (under("x,y,rate", AGES, (57, 58, 59), RATES), {}, "columns = { age = … }"),
        (under("age last,age next,q", AGES, (61, 62, 63), RATES), {}, "columns = { age = … }"),
        ("age,male,vek,female\n60,0.1,58,0.1\n61,0.1,59,0.1", {}, "columns = { age = … }"),
        ("age,married,age,qx\n60,0.8,57,0.1\n61,0.8,58,0.1", {}, "columns = { age = … }"),
        (under("age,1-qx", AGES, RATES), {}, 'kind = "survival"'),
        ("x,qx,hx,y,qy\n60,0.1,0.8,57,0.1\n61,0.1,0.8,58,0.1", {}, "columns = { age = … }"),
        (under("age,qx (%)", (88, 89, 90), (0.3, 0.5, 1)), {}, "looks like decimals"),
        (formatted("qx ‰", RATES), {}, "formatted as per cent"),
        ("age,a,age,b\n60,0.1,58,0.1\n61,0.1,,0.1", {"columns": {"rate": "b"}}, "age: is empty"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_a_doubt_stops_the_run_with_its_way_out(tmp_path, content, keys, way_out):
    with pytest.raises(BadInput) as refused:
        read(tmp_path, content, **keys)
    assert way_out in str(refused.value)


@pytest.mark.parametrize(
    ("content", "keys", "doubt"),
    [
        (under("t,rate", ROWS, RATES), {}, "may count years since entry"),
        (under("No.,rate", ROWS, RATES), {}, "no column headed as the age"),
        (under("age,select,rate", AGES, RATES, RATES), {}, "not as a select table"),
        ("x,q[x],q[x]+1,qx+2" + BY_ENTRY, {"columns": {"rate": "q[x]"}}, "not as a select table"),
        (under("age,rate per lakh", AGES, RATES), {}, '"per lakh"'),
        (under("age,qx1000", AGES, RATES), {}, '"1000"'),
        (under("age,qx in thousands", AGES, RATES), {}, '"in thousands"'),
        (under("age,qx", AGES, (0.1, 0.2, "ditto")), {}, '"ditto" under "qx"'),
        ("Attained age,0,1,2+\n60,0.01,0.01,0.03", {}, "ultimate rates 3 times"),
        (under("age,qx,qy", AGES, RATES, ["#REF!"] * 3), {}, '"qy" holds errors'),
        (under("age,qx,qy", AGES, RATES, [""] * 3), {}, '"qy" holds no figures'),
        (under("age,qx crude,smoothed", AGES, RATES, (0.011, 0.02, 0.04)), {}, "such rates too"),
        (under("age,qx", (90, 91, 92), (0.17, 0, 0)), {}, "Should it be 1?"),
        (under(",qx", range(80), [0.01] * 80), {}, "no column headed as the age"),
        ("Start age,duration,qx\n60,0,0.1\n61,0,0.1\n61,1,0.2", {}, "not age at entry"),
        (
            under("age,women,men", AGES, RATES, RATES),
            {"columns": {"male": 2, "female": 3}},
            "headed as for the other sex",
        ),
        (under("age,5-year probability", AGES, RATES), {}, '"5-year"'),
        (under("age,qx per 100000", AGES, RATES), {}, "looks like decimals"),
        (under("age,qx ‰", AGES, (10, 20, 50)), {"unit": "per_cent"}, "headed as per_mille"),
        (under("age,qx", AGES, RATES), {"kind": "force"}, "headed as probabilities"),
        (under("age,rate", AGES, RATES) + "\nNote: central rates", {}, "names central rates"),
        (under("age,rate", AGES, (0.3, 0.5, 0.9)) + "\nFigures in %", {}, "read as decimals"),
        (under("Monthly lapse rates\nage,rate", AGES, RATES), {}, 'period = "month"'),
        (under("age,rate", range(20, 25), [0.6] * 5), {}, "a quarter or more die"),
        (
            under("a,b,rate", AGES, AGES, RATES),
            {"columns": {"age": "a", "issue_age": "b"}},
            "columns.issue_age reaches no figure",
        ),
    ],
)
def test_a_lesser_doubt_is_warned_of(tmp_path, content, keys, doubt):
    assert doubt in read(tmp_path, content, **keys)[1]


def test_words_that_nothing_explains_are_recorded(tmp_path):
    content = under("Age last birthday,qx smoothed (per mille)", AGES, (10, 20, 50))
    assert table_of(tmp_path, content).detected["unexplained"] == {
        "Age last birthday": "last birthday",
        "qx smoothed (per mille)": "smoothed",
    }
    assert "unexplained" not in table_of(tmp_path, under("Alter,qx in %", AGES, AGES)).detected
