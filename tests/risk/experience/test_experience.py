from collections import Counter
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx
from risk_support import HEAD, row, warnings_of

from thiele.pipeline.findings import BadInput

COLUMNS = "policy_id,sex,birth_date,issue_date,exit_date,exit_cause,sum_insured\n"
BASES = """
[tables.gompertz]
law = "gompertz"
b = 0.0002
c = 1.08
[bases.truth]
interest = 0
mortality = "gompertz"
lapse = [0.15, 0.08, 0.04]
disability = 0.02
"""


def study(value, history, start="2019-01-01", end="2023-12-31", more=""):
    text = HEAD + BASES + '[inputs]\nhistory = "history.csv"\n'
    text += f"[stages.experience]\nstart = {start}\nend = {end}\n{more}"
    return value(text, history=COLUMNS + history if isinstance(history, str) else history)


def by_policy_year(result, column="exposure"):
    cells = result.table("experience", "exposure")
    return cells.group_by("policy_year").agg(pl.sum(column)).sort("policy_year")[column].to_list()


def test_a_policy_issued_on_a_leap_day(value):
    result = study(value, "a,M,1980-02-29,2020-02-29,,,1\n")
    assert by_policy_year(result) == approx([1, 1, 1, 306 / 365])
    assert by_policy_year(result, "days") == [366, 365, 365, 306]


def test_a_study_that_ends_on_a_leap_day(value):
    assert by_policy_year(
        study(value, "a,M,1980-07-07,2019-03-01,,,1\n", end="2020-02-29")
    ) == approx([1])


def test_an_exit_on_an_anniversary_counts_once(value):
    history = "a,M,1980-01-01,2019-01-01,2021-01-01,lapse,1\n"
    history += "b,M,1980-01-01,2019-01-01,2021-01-01,death,1\n"
    whole = study(value, history)
    assert by_policy_year(whole, "lapses") == [0, 1, 0]
    assert by_policy_year(whole, "deaths") == [0, 0, 1]
    assert by_policy_year(whole) == approx([2, 2, 1 / 365])
    before = study(value, history, end="2020-12-31").summary("experience")
    after = study(value, history, start="2021-01-01").summary("experience")
    assert [(part["lapses"], part["deaths"]) for part in (before, after)] == [(1, 0), (0, 1)]


def test_gerholds_estimator(value):
    # Gerhold 13: D/(E + Σ(1 − t)). In days at age 41: 365 seen through, 146 until a lapse, and
    # 292 from an entry on day 73, since a death counts to the next birthday.
    result = study(
        value,
        "a,M,1980-01-01,2019-01-01,,,100\n"
        "b,M,1980-01-01,2019-01-01,2021-05-27,lapse,200\n"
        "c,M,1980-01-01,2021-03-15,2021-06-30,death,500\n",
        more='basis = "truth"',
    )
    found = row(result, "experience", "ages", decrement="death", age=41)
    assert found["crude_rate"] == approx(1 / 2.2)
    assert found["crude_rate_amount"] == approx(500 / (100 + 80 + 400))
    q = 1 - np.exp(-0.0002 * 1.08**41 * 0.08 / np.log(1.08))
    assert found["expected"] == approx(2.2 * q)
    # The exact 95 % limits for a Poisson count of 1 are 0.0253 and 5.5716, and for 0 it is 3.6889.
    limits = [found[f"actual_to_expected_{end}"] * found["expected"] for end in ("low", "high")]
    assert limits == approx([0.0253, 5.5716], abs=1e-4)
    nobody = row(result, "experience", "ages", decrement="death", age=42)
    assert (nobody["crude_rate_low"], nobody["crude_rate_high"]) == approx((0, 3.6889), abs=1e-4)


def whole_years(start, day):
    return day.year - start.year - ((day.month, day.day) < (start.month, start.day))


def test_against_counting_day_by_day(value):
    random, history, days = np.random.default_rng(2), [], Counter()
    for number in range(40):
        born = date(1960, 2, 29) + timedelta(int(random.choice([0, 1, random.integers(9000)])))
        issued = date(2016, 2, 29) + timedelta(int(random.choice([0, 1461, random.integers(3000)])))
        seen = issued + timedelta(int(random.choice([0, 400])))
        left = seen + timedelta(int(random.integers(1, 2500)))
        cause = ("death", "lapse", "disability", "other")[number % 4]
        history.append(
            {"policy_id": number, "sex": "F", "birth_date": born, "issue_date": issued}
            | {"observed_from": seen, "exit_date": left, "exit_cause": cause, "count": 0.5}
        )
        for offset in range((left - seen).days + (cause in ("death", "disability"))):
            if 2019 <= (day := seen + timedelta(offset)).year <= 2023:
                days[whole_years(born, day), whole_years(issued, day) + 1] += 0.5
    result = study(value, history)
    cells = result.table("experience", "exposure").select("age", "policy_year", "days")
    assert {(age, year): found for age, year, found in cells.rows()} == days
    assert result.table("experience", "decrements")["crude_rate_amount"].null_count() == 3
    assert result.summary("experience")["expected_deaths"] is None


def simulated_history(lives=30_000):
    """Independent times to each exit, at forces that give the rates of the basis "truth"."""
    random = np.random.default_rng(11)
    issued, age = random.integers(0, 7 * 365, lives), random.uniform(30, 70, lives)
    draws, growth = random.standard_exponential((3, lives)), np.log(1.08)
    lapse_force = np.cumsum(-np.log1p(-np.array([0, 0.15, 0.08, *[0.04] * 30])))
    times = np.stack(
        [
            np.log1p(draws[0] * growth / (0.0002 * 1.08**age)) / growth,
            np.interp(draws[1], lapse_force, np.arange(33)),
            draws[2] / -np.log(0.98),
        ]
    )
    first, cause = np.datetime64("2016-01-01") + issued, times.argmin(axis=0)
    return {
        "policy_id": np.arange(lives),
        "sex": random.choice(["M", "F"], lives),
        "birth_date": first - (age * 365.25).astype(int),
        "issue_date": first,
        "exit_date": first + (times.min(axis=0) * 365.25).astype(int) + (cause == 1),
        "exit_cause": np.array(["death", "lapse", "disability"])[cause],
        "sum_insured": random.lognormal(10, 0.7, lives),
    }


def test_a_simulated_portfolio_gives_back_its_rates_and_its_law(value):
    more = 'basis = "truth"\nconfidence = 0.999\n[stages.graduation]\nexperience = "experience"\n'
    more += 'law = "gompertz"\nunisex = true\nages = [30, 80]'
    result = study(value, simulated_history(), more=more)
    for found in result.table("experience", "decrements").iter_rows(named=True):
        for ratio in ("actual_to_expected", "actual_to_expected_amount"):
            assert 0.8 < found[f"{ratio}_low"] < 1 < found[f"{ratio}_high"] < 1.25
    for year, rate in enumerate([0.15, 0.08, 0.04, 0.04], start=1):
        found = row(result, "experience", "policy_years", decrement="lapse", policy_year=year)
        assert 0.75 * rate < found["crude_rate_low"] < rate < found["crude_rate_high"] < 1.25 * rate
    assert result.table("graduation", "fits")["c"].item() == approx(1.08, abs=0.01)


def test_ages_that_change_on_the_anniversary(value):
    result = study(value, "a,M,1980-03-01,2021-01-20,,,1\n", more='ages_change = "anniversary"')
    cells = result.table("experience", "exposure")
    assert cells.select("age", "policy_year").rows() == [(41, 1), (42, 2), (43, 3)]


def test_nobody_observed(value):
    result = study(value, "a,M,1980-03-01,2024-01-20,,,1\n", more='basis = "truth"')
    summary = result.summary("experience")
    assert (summary["exposure"], summary["deaths_to_expected"]) == (0, None)
    assert "Nobody is observed" in warnings_of(result, "experience")


@pytest.mark.parametrize(
    ("history", "options", "reason"),
    [
        ("a,M,1980-01-01,2020-01-01,2019-01-01,death,1", {}, "line 2, exit_date.*before the issue"),
        ("a,M,1980-01-01,2020-01-01,2021-01-01,,1", {}, "exit_cause.*is empty beside"),
        ("a,M,1980-01-01,2020-01-01,2021-01-01,died,1", {}, "is not one of death"),
        ("a,M,1880-01-01,2020-01-01,,,1", {}, "beyond the age of 130"),
        ("a,M,1980-01-01,2020-01-01,,,1", {"end": "2026-01-01"}, "after the valuation date"),
    ],
)
def test_refusals(value, history, options, reason):
    with pytest.raises(BadInput, match=reason):
        study(value, history + "\n", **options)


def test_an_age_that_the_basis_lacks_is_refused(value):
    text = HEAD + '[inputs]\nhistory = "history.csv"\n[tables.old]\npath = "old.csv"\n[bases.old]\n'
    text += (
        'interest = 0\nmortality = "old"\n[stages.experience]\nstart = 2020-01-01\nbasis = "old"'
    )
    with pytest.raises(BadInput, match='the table "old" has no rate'):
        value(text, history=COLUMNS + "a,M,1980-01-01,2020-01-01,,,1\n", old="age,rate\n60,1\n")
