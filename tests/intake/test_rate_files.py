"""Publishers' layouts, on small invented files. Each expected rate is written in its file."""

import polars as pl
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from intake_support import curve_of, open_document, table_of, workbook

from thiele.flows.commands.table import table
from thiele.pipeline.findings import BadInput

BOTH = [("F", 0, 0.003), ("F", 1, 0.0002), ("M", 0, 0.004), ("M", 1, 0.00035)]
ONE = [(0, 0.004), (1, 0.00035)]


def rows(understood):
    return [tuple(cell for cell in row if cell is not None) for row in understood.rates.rows()]


def xtbml(*tables, name="Invented", content="Population Mortality"):
    """Each table is its description, its axes' names, and its values, nested for two axes."""

    def values(cells):
        if isinstance(next(iter(cells.values())), dict):
            return "".join(f'<Axis t="{t}">{values(row)}</Axis>' for t, row in cells.items())
        return "<Axis>" + "".join(f'\n<Y t="{t}">{y}</Y>' for t, y in cells.items()) + "</Axis>"

    text = f"\ufeff<?xml version='1.0'?><XTbML><ContentClassification><TableName>{name}</TableName>"
    text += f"<ContentType>{content}</ContentType></ContentClassification>"
    for about, axes, cells in tables:
        text += f"<Table><MetaData><TableDescription>{about}</TableDescription>"
        text += "".join(f"<AxisDef><AxisName>{axis}</AxisName></AxisDef>" for axis in axes)
        text += f"</MetaData><Values>{values(cells)}</Values></Table>"
    return text + "</XTbML>"


STATISTICS_OFFICE = """Tafel;;;;;;
;männlich;;;weiblich;;
;Wahrscheinlichkeit [q(x)];;Gelebt [L(x)];Wahrscheinlichkeit [q(x)];;Gelebt [L(x)]
;Ziffer;Ziffer;Jahre;Ziffer;Ziffer;Jahre
0 Jahre;0,004;e;99703;0,003;e;99741
1 Jahr;0,00035;e;99649;0,0002;e;99690
"Eine Fußnote
über zwei Zeilen"
"""
STACKED_YEARS = """Invented, life tables

  Year   Age      mx       qx      lx      Lx
  2018     0   0.0051   0.005    100000  99000
  2018     1+  0.0006   0.0005    99500  99000
  2019     0   0.0041   0.004    100000  99000
  2019     1+  0.0004   0.00035   99600  99000
"""
GROUPS = """,F(x),F(y),F(x),F(y)
,Second order,,First order,
Alter,Männer,Frauen,Männer,Frauen
0,0.1,0.1,0.004,0.003
1,0.1,0.1,0.00035,0.0002
"""
SHEET = [
    ["Title"],
    [None],
    ["Alter", "Männer", None, "Frauen", None],
    ["x", "qx", "lx", "qx", "lx"],
]
SHEET += [[0, 0.004, 1000, 0.003, 1000], [1, 0.00035, 996, 0.0002, 997], [None], ["Source"]]
LAYOUTS = {
    "long": ("sex,age,rate\nm,1,0.00035\nm,0,0.004\nw,0,0.003\nw,1,2e-4\n", {}, BOTH),
    "statistics office": (STATISTICS_OFFICE.encode("cp1252"), {}, BOTH),
    "stacked years": (STACKED_YEARS, {"where": {"Year": 2019}}, ONE),
    "groups by name": (GROUPS, {"columns": {"rate": "First order"}}, BOTH),
    "groups by number": (GROUPS, {"columns": {"male": 4, "female": 5}}, BOTH),
    "x and y": ("x;qx;qy\n0;0,004;0,003\n1;0,00035;0,0002\n", {}, BOTH),
    "per mille by header": ("Alter;qx in ‰\n0;4,000\n1;0,350\n", {}, ONE),
    "per mille by key": ("age,rate\n0,4.000\n1,0.35\n", {"unit": "per_mille"}, ONE),
    "per cent by cell": ("age,rate\n0,0.4%\n1,0.035 %\n", {}, ONE),
    "survivors": ("x,lx\n0,1e+07\n1,9960000\n2,9956514\n", {}, ONE),
    "no header": ("0\t0.004\n1\t0.00035\n", {}, ONE),
    "page break": ("age,rate\n0,0.004\n\nage,rate\n1,0.00035\n", {}, ONE),
    "ends early": ("x,a,b\n0,0.004,0.1\n1,0.00035,0.1\n2,,0.1\n", {"columns": {"rate": "a"}}, ONE),
    "xlsx": (workbook(SHEET, first_column=1), {}, BOTH),
    "ods": (open_document(SHEET), {}, BOTH),
    "graduated": (
        pl.DataFrame({"age": [0, 1], "crude_rate": 0.5, "rate": [0.004, 0.00035]}),
        {},
        ONE,
    ),
    "xtbml": (xtbml(("", ["Age"], {0: 0.004, 1: 0.00035})), {}, ONE),
    "a file for each sex": (
        {"m": xtbml(("", ["Age"], {0: 0.004, 1: 0.00035})), "f": "age,q\n0,0.003\n1,0.0002"},
        {"path": {"male": "m", "female": "f"}},
        BOTH,
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_rates(tmp_path, layout):
    content, keys, expected = LAYOUTS[layout]
    understood = table_of(tmp_path, content, **keys)
    assert (rows(understood), understood.warnings.height) == (expected, 0)


SELECT = {40: {1: 0.1, 2: 0.2}, 41: {1: 0.3, 2: ""}}
ULTIMATE = {42: 0.5, 43: 0.6}
SOCIETY_CSV = """Table Name:,"Invented, Female",
Table # ,1,
"Row, Column (if applicable)->AxisName:",Age,Duration
"Row, Column (if applicable)->MinScaleValue:",40,1

Row\\Column,1,2
40,0.1,0.2
41,0.3,

Table # ,2,
"Row, Column (if applicable)->AxisName:",Age,

Row\\Column,1,
42,0.5,
43,0.6,
"""


@pytest.mark.parametrize(
    "content",
    [
        xtbml(("", ["Age", "Duration"], SELECT), ("", ["Age"], ULTIMATE)),
        SOCIETY_CSV,
        "Issue age,1,2,Ultimate\n40,0.1,0.2,0.5\n41,0.3,0.5,0.6\n",
        "Attained age,0,1,2\n40,0.1,,\n41,0.3,0.2,\n42,,0.5,0.5\n43,,,0.6\n",
    ],
)
def test_select_tables_are_stored_by_attained_age_and_duration_from_0(tmp_path, content):
    expected = [(40, 0, 0.1), (41, 0, 0.3), (41, 1, 0.2), (42, 1, 0.5), (42, 2, 0.5), (43, 2, 0.6)]
    assert rows(table_of(tmp_path, content)) == expected


def test_a_select_period_of_one_year(tmp_path):
    content = xtbml(("Minimum Select Age: 41", ["Age"], {41: 0.3}), ("Ultimate", ["Age"], ULTIMATE))
    assert rows(table_of(tmp_path, content)) == [(41, 0, 0.3), (42, 1, 0.5), (43, 1, 0.6)]


def test_survivors_by_year_of_birth_follow_each_cohort(tmp_path):
    content = "age,1950,1951\n20,100,200\n21,90,190\n"
    understood = table_of(tmp_path, content, years="birth", unit="survivors")
    assert rows(understood) == [(20, 1970, 0.1), (20, 1971, 0.05)]


def test_tables_by_year_and_by_duration(tmp_path):
    scale = xtbml(("", ["Age", "Year"], {20: {2020: -0.01, 2021: 0.02}}))
    assert rows(table_of(tmp_path, scale, ["trend"])) == [(20, 2020, -0.01), (20, 2021, 0.02)]
    cohorts = table_of(tmp_path, "age,1950,1951\n20,0.1,0.2\n", years="birth")
    assert rows(cohorts) == [(20, 1970, 0.1), (20, 1971, 0.2)]
    shifts = table_of(tmp_path, "YOB,shift\n1950,2\n1951,-1\n", ["age_shift"])
    assert shifts.rates.select("age", "year", "rate").rows() == [(None, 1950, 2), (None, 1951, -1)]
    lapses = table_of(tmp_path, xtbml(("", ["Duration"], {1: 0.1, 2: 0.05})))
    assert lapses.rates.select("age", "duration").rows() == [(None, 0), (None, 1)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (GROUPS, '5 "F(y) / First order / Frauen"'),
        (STACKED_YEARS, "where = { Year = 2019 }"),
        ("age,rate\n0,0.1\n1-4,0.2\n", 'line 3, age: "1-4" is a band'),
        ("age,rate\n20,0.1\n25,0.2\n30,0.3\n", "age bands or gaps"),
        ("age,rate\n0,0.1\n1,\n2,0.3\n", 'line 4, age: "2" follows a gap'),
        ("age,rate\n0,0.1\n1,0.2\n2O,0.3\n", 'line 4, age: "2O" is not a number'),
        ("age,rate\nO,0.1\n1,0.2\n", 'line 2, age: "O" is not a number'),
        ("age,rate\n0,#N/A\n1,0.2\n", "line 2, rate"),
        ("age,rate\n0,0,1\n1,0,2\n", "decimal comma not in quotes"),
        ("age,kind,rate\n0,a,0.1\n1,a,0.1\n0,b,0.2\n1,b,0.2\n", '"where" on a column of: 2 "kind"'),
        ("age,rate\n0,4.5\n", 'set unit = "per_cent" or "per_mille"'),
        ("age,rate (%)\n0,0.01\n", "looks like decimals"),
        ("age,rate\n0,1%\n1,0.5\n", "cells with a % or ‰ and cells without"),
        ("age,px\n0,0.99\n", "names probabilities of survival"),
        ("age,ex\n0,80.5\n", "no column that is headed as rates"),
        ("x,lx\n0,100\n1,101\n", "is more than the survivors"),
        ("x;lx\n0;100.000\n1;99.600\n2;812\n", "Set decimal"),
        ("age,1,2\n40,0.1,0.2\n", "by age at entry or by attained age"),
        ("age,rate\n", "has no rows of figures"),
        ("age,rate\n500,0.1\n", "is above 200"),
        (xtbml(("Few", ["Age"], {1: 0.1}), ("Many", ["Age"], {1: 0.2})), "1: Few (1 to 1"),
        (xtbml(("", ["Age"], {1: 0.1}), content="Projection Scale"), "scale of improvement"),
        (xtbml(("", ["Age"], {1: 0.1}))[:-20], "is cut off"),
        ('<?xml version="1.0"?><!DOCTYPE x [<!ENTITY a "b">]><XTbML/>', "XML entities"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, content, cause):
    with pytest.raises(BadInput) as refused:
        table_of(tmp_path, content)
    assert cause in str(refused.value)


def test_limits_follow_the_use(tmp_path):
    content = "age,rate\n20,1.500\n"
    assert rows(table_of(tmp_path, content, [])) == [(20, 1.5)]
    for use, cause in (("trend", "no yearly improvement"), ("age_shift", "no age shift")):
        with pytest.raises(BadInput, match=cause):
            table_of(tmp_path, content, [use])


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("age,male\n0,0.1\n", "for men only"),
        ("age,rate\n0,1\n1,0.99\n", 'unit = "survivors"'),
        ("age,rate\n120,0.7\n121,0\n", "Should it be 1?"),
        ("age,duration,rate\n40,1,0.1\n40,2,0.2\n", "has no duration 0"),
        ("age,0,1\n40,0.1,0.2\n", "rows by attained age"),
    ],
)
def test_an_unlikely_table_gets_a_warning(tmp_path, content, doubt):
    assert doubt in table_of(tmp_path, content).warnings["reason"].item()


SUPERVISOR = [["Menu", "Euro", "Other"], ["UFR", 3.3, 3.3], ["VA", 14.5, 14.5]]
SUPERVISOR += [[0.5, -0.001, 0.1], [10, 0.025, 0.1]]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("term,rate\n10,0.025\n0.5,-0.001\n", {}),
        ("Laufzeit;Zins in %\n6M;-0,1\n10Y;2,5\n", {}),
        ("zero_spot,year\n-0.1%,0.5\n2.5%,10\n", {}),
        (workbook(SUPERVISOR, first_row=1, first_column=1), {"columns": {"rate": "Euro"}}),
    ],
)
def test_curves(tmp_path, content, keys):
    assert curve_of(tmp_path, content, **keys).rates.rows() == [(0.5, -0.001), (10, 0.025)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("term,rate\n1,2.5\n", 'set unit = "per_cent"'),
        ("term,rate\n1,NaN\n2,0.02\n", "line 2, rate"),
        ("term,rate\n1,0.01\n2,\n", "line 3, rate: is empty"),
        ("term,rate\n1,0.01\n1,0.02\n", "stands twice"),
        ("term,count\n1,0.98\n", "no column that is headed as rates"),
    ],
)
def test_a_doubtful_curve_is_refused(tmp_path, content, cause):
    with pytest.raises(BadInput, match=cause):
        curve_of(tmp_path, content)


@given(
    millionths=st.lists(st.integers(0, 10**6), max_size=6),
    unit=st.sampled_from([("", 6), (" (%)", 4), (" in ‰", 3)]),
    marks=st.sampled_from([",.", ";,", "\t,", "\t.", "|."]),
    age=st.sampled_from(["{}", "{} Jahre", "{}.0"]),
    title=st.sampled_from(["", "Tafel 2020\n\n"]),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
    order=st.sampled_from([1, -1]),
)
def test_tables_in_random_conventions_come_back_unchanged(
    tmp_path_factory, millionths, unit, marks, age, title, encoding, order
):
    (header, places), millionths = unit, [*millionths, 900_000]
    lines = [["Alter", f"qx{header}"]] + [
        [age.format(x), f"{q / 10**places:.{places}f}".replace(".", marks[1])]
        for x, q in enumerate(millionths, 20)
    ]
    text = title + "\n".join(marks[0].join(line[::order]) for line in lines)
    understood = table_of(tmp_path_factory.getbasetemp(), text.encode(encoding))
    assert rows(understood) == [(x, q / 10**6) for x, q in enumerate(millionths, 20)]


def test_the_command_shows_ages_rates_and_life_expectancy(tmp_path):
    # By hand, with deaths at mid-year: e(64) = 0.5 + 0.8 + 0.8·0.5 and e(65) = 0.5 + 0.5.
    (path := tmp_path / "t.csv").write_text("x,old,new\n64,0.1,0.2\n65,0.1,0.5\n66,1,1\n")
    shown = CliRunner().invoke(table, [str(path), "--columns", "rate=new"]).output
    assert "Both sexes: ages 64 to 66" in shown
    assert [line.split() for line in shown.splitlines()[-3:-1]] == [
        ["64", "0.2", "1.70"],
        ["65", "0.5", "1.00"],
    ]
    path.write_text("term,rate\n2,0.25\n")
    assert CliRunner().invoke(table, [str(path)]).output.split()[-3:] == ["2", "0.25", "0.640000"]
