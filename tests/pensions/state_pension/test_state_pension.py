from datetime import date

import pytest
from pytest import approx

from thiele.pipeline.findings import BadInput
from thiele.pipeline.pensions.state_pension.statute import Statute
from thiele.schemas.pensions.state_pension import StatePensionOptions

MAN = {"member_id": "007", "sex": "M", "birth_date": "1957-01-01"}
"""His standard pension starts on 1 January 2022."""
TODAYS_MONEY = "salary_increase = 0\nwage_growth = 0"


@pytest.fixture
def run(value):
    def run(people, options="", earnings=None, on="2025-12-31"):
        text = f'[valuation]\ndate = {on}\n[inputs]\ninsured = "insured.csv"\n'
        files = {"insured": people}
        if earnings:
            text += 'earnings = "earnings.csv"\n'
            options = 'earnings = "earnings"\n' + options
            files["earnings"] = "member_id,year,earnings\n" + "\n".join(earnings.split())
        return value(f"{text}[stages.state_pension]\n{options}", **files)

    return run


@pytest.fixture
def pension(run):
    def pension(person, *more, **keys):
        result = run([MAN | person], *more, **keys)
        return result.table("state_pension", "members").row(0, named=True)

    return pension


@pytest.mark.parametrize("years", [40, 45])
def test_the_old_law(pension, years):
    # Gerhold, example 11.1. Further years do not pass 80 % of the base.
    found = pension({"method": "law_2003", "base_2003": 2500, "insured_years": years})
    assert (found["monthly_pension"], found["pension"]) == approx((2000, 28_000))


def test_the_parallel_calculation(run):
    # Gerhold, example 11.2, beside the old law alone.
    woman = {"sex": "F", "birth_date": "1960-01-01", "base_2003": 2700, "base_2004": 2200}
    account = {"account": 14 * 2300, "account_year": 2019, "years_before_2005": 24}
    people = [
        woman | account | {"member_id": "a", "method": "parallel", "insured_years": 40},
        woman | {"member_id": "b", "method": "law_2004", "insured_years": 40},
    ]
    parallel, old = run(people).table("state_pension", "members").to_dicts()
    printed = {"pension_2003": 2160, "pension_2004": 1566.40, "old_law_part": 1179.36}
    printed |= {"account_part": 920, "monthly_pension": 2099.36}
    assert {name: parallel[name] for name in printed} == approx(printed)
    assert parallel["retirement_date"] == date(2020, 1, 1)
    assert (old["monthly_pension"], old["account"]) == (approx(1965.60), None)


@pytest.mark.parametrize(
    ("rule", "in_2019", "in_2020", "in_2021"),
    [("next_year", 1.031, 1.033, 1.021), ("same_year", 1.020, 1.031, 1.033 * 1.021)],
)
def test_the_account_year_by_year(pension, rule, in_2019, in_2020, in_2021):
    # By hand. 2018 is in the account already, and 2020 is above the ceiling of 14 · 5,370.
    history = "007,2021,50000 007,2018,1 007,2019,40000 007,2020,90000"
    found = pension({"account": 20_000, "account_year": 2018}, f'revalue_with = "{rule}"', history)
    total = (20_000 * in_2019 + 712) * in_2020 + 0.0178 * 75_180
    total = total * in_2021 + 890 * (1.021 if rule == "same_year" else 1)
    assert (found["pension"], found["monthly_pension"]) == approx((total, total / 14))


def test_the_account_is_projected_from_the_middle_of_a_year(pension):
    # By hand: half of 2025, then 2026 and 2027 at the ceiling, then January to March of 2028.
    # The shipped figures of 2026 were not known yet.
    person = {"birth_date": "1963-03-15", "salary": 90_000, "account": 30_000}
    growth = "salary_increase = 0.05\nwage_growth = 0.02"
    found = pension(person, growth, "007,2025,45000", on="2025-06-30")
    total = (30_000 * 1.02 + 0.0178 * 90_000) * 1.02 + 0.0178 * 90_300 * 1.02
    total = total * 1.02 + 0.0178 * 90_300 * (1.02**2 + 1.02**3 / 4)
    assert (found["account"], found["retirement_date"]) == (approx(total), date(2028, 4, 1))


def test_forty_five_years_give_eighty_per_cent(pension):
    # The formula 45/65/80 behind the rate of 1.78 %.
    person = {"birth_date": "2006-01-01", "salary": 42_000, "account": 0}
    assert pension(person, TODAYS_MONEY)["pension"] == approx(0.801 * 42_000)


def test_published_figures_replace_the_assumption(run):
    person = MAN | {"birth_date": "1963-01-01", "account": 10_000, "account_year": 2026}
    options = "published.2027 = { revaluation = 1.04, ceiling = 7200 }\nwage_growth = 0.02"
    result = run([person], options, on="2026-12-31")
    assert result.summary("state_pension")["pension"] == approx(10_200)
    assert result.warnings("state_pension") == []
    assert result.table("state_pension", "statute").filter(law="The run file").height == 2


@pytest.mark.parametrize(
    ("born", "starts"),
    [
        ("1963-12-31", date(2024, 1, 1)),
        ("1964-01-01", date(2024, 7, 1)),
        ("1968-06-30", date(2033, 1, 1)),
        ("1968-07-01", date(2033, 7, 1)),
    ],
)
def test_the_standard_age_of_women(pension, born, starts):
    # § 16 (6) APG
    person = {"sex": "F", "birth_date": born, "account": 1, "account_year": 2020}
    assert pension(person, TODAYS_MONEY)["retirement_date"] == starts


@pytest.mark.parametrize(
    ("starts", "adjustment"),
    [("2019-01-01", -0.153), ("2023-01-01", 0.042), ("2024-01-01", 0.102), ("2026-01-01", 0.153)],
)
def test_early_and_late_retirement(pension, starts, adjustment):
    # § 5 APG
    person = {"retirement_date": starts, "account": 28_000, "account_year": int(starts[:4]) - 1}
    assert pension(person)["pension"] == approx(28_000 * (1 + adjustment))


@pytest.mark.parametrize(
    ("salary", "spouse_income", "share", "monthly"),
    [
        (60_000, 20_000, 0.6, 1200),
        (60_000, 60_000, 0.4, 800),
        (30_000, 70_000, 0, 0),
        (21_000, 21_000, 0.4, 2616.70 - 1500),
        (112_000, 112_000, 0.4, 8460 - 8000),
        (0, 42_000, 0, 0),
    ],
)
def test_survivors(pension, salary, spouse_income, share, monthly):
    # Gerhold, sections 11.2 and 11.3, by hand, on a pension of 2,000 a month.
    person = {"account": 28_000, "account_year": 2021, "salary": salary}
    found = pension(person | {"spouse_income": spouse_income})
    assert found["spouse_share"] == approx(share, abs=1e-12)
    assert found["spouse_pension"] == approx(14 * monthly, abs=1e-6)
    assert found["remarriage_lump_sum"] == approx(35 * monthly, abs=1e-6)
    assert (found["orphan_pension"], found["full_orphan_pension"]) == approx((6720, 10_080))


def test_each_ceiling_follows_from_the_one_before():
    # § 108 (3) ASVG: the daily ceiling is revalued and rounded; three times, 3 euros were added.
    statute = Statute.known_in(2026, StatePensionOptions(kind="state_pension"))
    for year in range(2005, 2027):
        daily = statute.at("ceiling", year - 1) / 30 * statute.at("revaluation", year)
        raised = 3 * (year in (2005, 2013, 2016))
        assert statute.at("ceiling", year) / 30 == approx(daily + raised, abs=0.55)


def test_years_without_a_record_are_a_warning(run):
    result = run([MAN | {"salary": 40_000, "account": 9000, "account_year": 2013}])
    assert "For 1 people" in result.warnings("state_pension")[0]


@pytest.mark.parametrize(
    ("person", "earnings", "message"),
    [
        ({"method": "parallel"}, None, "base_2003: is empty"),
        ({"retirement_date": "2022-01-15"}, None, "not the first of a month"),
        ({"retirement_date": "2018-12-01"}, None, "adjustment: is empty"),
        ({"birth_date": "1980-01-01"}, None, 'needs "wage_growth"'),
        ({"birth_date": "1980-01-01", "salary": 1}, None, 'needs "salary_increase"'),
        ({"account": 1}, None, "past the year of retirement"),
        ({"spouse_income": 1}, None, "salary: is empty"),
        ({}, "7,2020,1", "not among the insured"),
        ({}, "007,1999,1", "years before 2000"),
        ({}, "007,2023,1", "after the person's retirement"),
        ({}, "007,2026,1", "after the valuation date"),
    ],
)
def test_refusals(pension, person, earnings, message):
    with pytest.raises(BadInput, match=message):
        pension(person, earnings=earnings)


def test_a_gap_in_the_published_years_is_refused(pension):
    with pytest.raises(BadInput, match="leave out the year 2027"):
        pension({}, "published.2028 = { revaluation = 1.04, ceiling = 7200 }")


def test_the_corridor_age_rises_by_date_of_birth(pension):
    # § 38 APG: born in the second quarter of 1964, it is 62 years and 4 months.
    person = {"birth_date": "1964-04-01", "account": 28_000}
    found = pension(person | {"retirement_date": "2026-08-01"})
    assert found["adjustment"] == approx(-32 * 0.00425)
    with pytest.raises(BadInput, match="adjustment: is empty"):
        pension(person | {"retirement_date": "2026-07-01"})


def test_a_late_retirement_keeps_its_loss_cap(pension):
    # By hand: the standard pension was due in 2022, whose cap is 9.5 %.
    person = {"method": "law_2004", "base_2003": 2500, "base_2004": 1000, "insured_years": 40}
    found = pension(person | {"retirement_date": "2024-01-01", "adjustment": 0})
    assert found["monthly_pension"] == approx(0.905 * 2000)


def test_unconfirmed_figures_and_a_missing_supplement_are_warnings(run):
    saved = {"account": 28_000, "account_year": 2018}
    old = {"method": "law_2004", "base_2003": 1, "base_2004": 1, "insured_years": 40}
    people = {
        "early_reduction": saved | {"retirement_date": "2020-01-01"},
        "most_late_increase": saved | {"birth_date": "1955-01-01", "retirement_date": "2023-06-01"},
        "accrual_2004": old | {"birth_date": "1941-01-01"},
        "lasting_accrual": old | {"insured_years": 46},
        "protected_income": saved | {"spouse_income": 1, "salary": 0},
        "supplement": saved | {"birth_date": "1959-01-01"},
        "own adjustment": saved | {"retirement_date": "2020-01-01", "adjustment": -0.1},
        "standard": saved,
    }
    rows = [MAN | person | {"member_id": name} for name, person in people.items()]
    result = run(rows, earnings="standard,2004,1")
    found = result.finished.findings.sort("line")
    assert found["line"].to_list() == [2, 3, 4, 5, 6, 7]
    assert all(name in reason for name, reason in zip(people, found["reason"], strict=False))
    own = "published.2026 = { revaluation = 1.073, ceiling = 6930, protected_income = 2600 }"
    result = run([MAN | {"spouse_income": 1, "salary": 0}], own, "007,2004,1 007,2005,1")
    assert result.finished.findings.is_empty()
    assert "1 rows" in result.finished.manifest.stages["state_pension"].warnings[0]
