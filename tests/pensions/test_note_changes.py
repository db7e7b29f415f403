"""Members who change plan, promises that change, and years whose inputs belie each other.

Expected values are hand arithmetic at 4 %. The member has 21 of 30 years at the year's end, so a
lump sum at retirement is owed at 21/30 of its value nine years earlier.
"""

from datetime import date

import pytest
from pension_support import person, toml
from pytest import approx
from support import write_valuation

from thiele.flows.requests import request_for
from thiele.pipeline.engine.run import check
from thiele.pipeline.findings import BadInput

OWED = 21 / 30 / 1.04**9
LUMP_SUM = {"kind": "final_salary", "accrual": 0.1, "paid_as": "lump_sum"}
BY_ROW = {"kind": "flat_amount", "per": "career", "paid_as": "lump_sum"}
SAVINGS = {"kind": "cash_balance", "credits": 0.1, "conversion_rate": 0.05}
PENSION = {"kind": "final_salary", "accrual": 0.01}
JUBILEE = {"kind": "jubilee", "months": {25: 12}}
MEMBER = person(55, 20, salary=1000)
PENSIONER = person(70, None, "2", pension=1000)
DEFERRED = MEMBER | {"status": "deferred", "salary": None}
ENTRANT = person(40, 0, "new", salary=1000)


def run_file(year, plans, basis, inputs=None, tables=None, **stages):
    return toml(
        {
            "valuation": {"date": date(year, 12, 31)},
            "inputs": {"members": "members.csv", **(inputs or {})},
            "tables": tables or {},
            "bases": {"basis": {"interest": 0.04, "mortality": 0.0} | basis},
            "plans": {name: {"retirement_age": 65} | plan for name, plan in plans.items()},
            "stages": {"pensions": {"basis": "basis"}, **stages},
        }
    )


@pytest.fixture
def year(value):
    """Runs both year ends. Each is its plans and its members."""

    def both(opening, closing, movements=None, basis=None, run=value, **options):
        basis = basis or {}
        first = value(run_file(2025, opening[0], basis), members=opening[1])
        inputs, files = {"previous": str(first.folder)}, {"members": closing[1]}
        options = {"pensions": "pensions", "benefits_paid": 0} | options
        if movements:
            inputs["movements"], options["movements"] = "movements.csv", "movements"
            files["movements"] = "member_id,plan,event,count,amount\n" + movements
        return run(run_file(2026, closing[0], basis, inputs, ias19_note=options), **files)

    return both


def lines(result, table):
    return {row[0]: row[1] for row in result.table("ias19_note", table).rows()}


def cost_and_experience(result):
    obligation = lines(result, "obligation")
    *steps, closing = obligation.values()
    assert sum(steps) == approx(closing)
    return obligation["Past service cost"], obligation["Experience"]


def said(result):
    return [w for w in result.warnings("ias19_note") if "lacks sensitivities" not in w]


@pytest.mark.parametrize(
    "row", [{}, {"origin_id": "1"}, {"member_id": "01", "origin_id": "1"}], ids=str
)
def test_a_change_of_plan_costs_the_difference(year, row):
    plans = {"p": LUMP_SUM, "better": LUMP_SUM | {"accrual": 0.11}}
    stays = MEMBER | {"member_id": "stays"}
    result = year((plans, [MEMBER, stays]), (plans, [MEMBER | {"plan": "better"} | row, stays]))
    assert cost_and_experience(result) == approx((300 * OWED, 0), abs=1e-6)
    (warning,) = said(result)
    assert warning.startswith("1 members changed plan")


def test_service_that_a_new_plan_credits_is_part_of_its_promise(year):
    converted = MEMBER | {"plan": "q", "entry_date": date(2027, 1, 1), "savings": 1500}
    closing = ({"q": SAVINGS}, [converted | {"origin_id": "long gone"}])
    result = year(({"p": LUMP_SUM}, [MEMBER]), closing, basis={"capital_take_up": 1.0})
    assert cost_and_experience(result) == approx((1500 / 1.04**9 - 3000 * OWED, 0), abs=1e-6)


def test_who_left_one_plan_is_an_entrant_in_the_next(year):
    plans = {"p": LUMP_SUM, "q": LUMP_SUM}
    closing = (plans, [MEMBER | {"plan": "q", "entry_date": date(2026, 7, 1)}])
    result = year((plans, [MEMBER]), closing, "1,p,leaving,,", benefits_paid=2050)
    assert lines(result, "sources")["entrants"] == approx(50 / 1.04**9)
    assert said(result) == []


def test_a_widow_may_be_kept_in_a_plan_of_pensioners(year):
    plans = {"p": PENSION | {"spouse_pension": 0.6}, "closed": PENSION}
    widow = PENSIONER | {"member_id": "w", "origin_id": "2", "status": "spouse", "pension": 600}
    apart, beside = (
        year((plans, [PENSIONER]), (plans, [widow | {"plan": plan}]), basis={"married": 0.8})
        for plan in ("closed", "p")
    )
    assert lines(apart, "sources") == approx(lines(beside, "sources"))
    assert lines(apart, "sources")["entrants"] == 0


def test_another_person_with_the_same_id_is_an_entrant(year):
    plans = {"p": LUMP_SUM, "q": LUMP_SUM}
    result = year((plans, [MEMBER]), (plans, [ENTRANT | {"member_id": "1", "plan": "q"}]))
    assert lines(result, "sources")["entrants"] == approx(100 / 1.04**24)


def test_renamed_plans_change_nothing_for_members_entrants_or_movements(year):
    def note(pension, jubilee):
        gone = MEMBER | {"member_id": "gone"}
        opening = [MEMBER, gone, MEMBER | {"plan": "j"}]
        closing = [MEMBER | {"plan": jubilee}, *(m | {"plan": pension} for m in (MEMBER, ENTRANT))]
        return year(
            ({"p": LUMP_SUM, "j": JUBILEE}, opening),
            ({jubilee: JUBILEE, pension: LUMP_SUM}, closing),
            f"gone,{pension},leaving,,2050",
            benefits_paid={pension: 2050, jubilee: 0},
        )

    kept, renamed = note("p", "j"), note("staff", "awards")
    assert lines(renamed, "sources") == approx(lines(kept, "sources"))
    assert renamed.summary("ias19_note") == approx(kept.summary("ias19_note"))
    assert said(renamed) == []


def test_a_plan_beside_the_old_one_is_all_past_service_cost(year):
    closing = ({"p": LUMP_SUM, "more": LUMP_SUM}, [MEMBER, MEMBER | {"plan": "more"}])
    result = year(({"p": LUMP_SUM}, [MEMBER]), closing)
    assert cost_and_experience(result) == approx((3000 * OWED, 0), abs=1e-6)


@pytest.mark.parametrize(
    ("old", "before", "new", "after"),
    [
        (SAVINGS, {"savings": 2000}, LUMP_SUM | {"accrual": 0.11}, {}),
        (SAVINGS, {"savings": 2000}, LUMP_SUM | {"accrual": 0.11}, {"savings": 0}),
        (LUMP_SUM | {"kind": "career_average"}, {"pension": 2000}, BY_ROW, {"pension": 3300}),
        (LUMP_SUM, {}, BY_ROW, {"salary": None, "pension": 3300}),
        (BY_ROW, {"pension": 3000}, BY_ROW | {"amount": 3300}, {}),
        (BY_ROW, {"pension": 3000}, BY_ROW, {"pension": 3300}),
    ],
    ids=["no savings", "nil savings", "career average", "no salary", "no amount", "raised by row"],
)
def test_a_promise_of_3000_becomes_one_of_3300(year, old, before, new, after):
    opening, closing = ({"p": old}, [MEMBER | before]), ({"p": new}, [MEMBER | after])
    result = year(opening, closing, basis={"capital_take_up": 1.0})
    assert cost_and_experience(result) == approx((300 * OWED, 0), abs=1e-6)
    (warning,) = said(result)
    assert "past service cost" in warning


def test_an_entrant_whom_last_years_table_or_plan_cannot_value(value):
    def table(first):
        return {"age": range(first, 66), "rate": [0.0] * (66 - first)}

    basis, tables = {"turnover": "w"}, {"w": {"path": "w.csv"}}
    plan = LUMP_SUM | {"retirement_age": {1970: 65}}
    first = value(run_file(2025, {"p": plan}, basis, tables=tables), members=[MEMBER], w=table(50))
    note, inputs = {"pensions": "pensions", "benefits_paid": 0}, {"previous": str(first.folder)}
    text = run_file(2026, {"p": LUMP_SUM}, basis, inputs, tables, ias19_note=note)
    result = value(text, members=[MEMBER, ENTRANT, person(60, 0, "old", salary=1000)], w=table(20))
    assert cost_and_experience(result) == approx((0, 100 / 1.04**24 + 100 / 1.04**4), abs=1e-6)


@pytest.mark.parametrize(("paid", "directly"), [(2000, 0), (2000, 500), (2600, 0)])
def test_a_benefit_from_the_fund_earns_no_net_interest(year, paid, directly):
    # IAS 19.123. Only what the employer pays, here on the first day, moves the net liability.
    opening = [MEMBER, person(65, 20, "2", salary=1000)]
    assets = {"opening_assets": 2000 + 2000 / 1.04**10, "assets": 1400, "paid_directly": directly}
    result = year(
        ({"p": LUMP_SUM}, opening),
        ({"p": LUMP_SUM}, [MEMBER]),
        f"2,p,retirement,,{paid}",
        **assets | {"benefits_paid": paid, "employer_contributions": 0},
    )
    assert lines(result, "cost")["Net interest"] == approx(-0.04 * directly, abs=1e-9)


def test_next_years_net_interest_is_that_on_the_net_liability(year):
    book = ({"p": PENSION}, [PENSIONER])
    assets = {"opening_assets": 9000, "assets": 9000, "employer_contributions": 0}
    summary = year(book, book, benefits_paid=1000, **assets).summary("ias19_note")
    assert summary["next_year_cost"] == approx(0.04 * summary["net_liability"])


@pytest.mark.parametrize(
    ("closing", "movements"),
    [
        (MEMBER, "1,p,settlement,,100"),
        (MEMBER | {"status": "deferred", "pension": 200}, "1,p,settlement,,100"),
        (MEMBER | {"count": 0.75}, "1,p,settlement,0.5,100"),
        (ENTRANT, "1,p,settlement,2,100"),
        (ENTRANT, "new,p,settlement,,100"),
    ],
    ids=["whole", "deferred", "too much left", "too many", "an entrant"],
)
def test_the_check_refuses_a_settled_member_who_is_still_valued(year, tmp_path, closing, movements):
    def checked(text, **files):
        return check(request_for(write_valuation(tmp_path, text, **files), tmp_path / "store"))

    with pytest.raises(BadInput, match="settles the member"):
        year(({"p": PENSION}, [MEMBER]), ({"p": PENSION}, [closing]), movements, run=checked)


def test_part_of_a_row_can_be_settled(year):
    closing = ({"p": LUMP_SUM}, [MEMBER | {"count": 0.5}])
    result = year(({"p": LUMP_SUM}, [MEMBER]), closing, "1,p,settlement,0.5,800")
    assert lines(result, "cost")["Loss on settlements"] == approx(800 - 1500 * OWED)
    assert said(result) == []


@pytest.mark.parametrize(
    ("closing", "movements", "options", "words"),
    [
        ([MEMBER], None, {}, "1 pensioners or other members who were not active are gone"),
        ([MEMBER, PENSIONER], "2,p,death,,", {}, "still in this year's file"),
        ([MEMBER, PENSIONER], "1,p,leaving,,", {}, "still in this year's file"),
        ([MEMBER, PENSIONER | {"pension": 1200}], None, {}, "1 pensions differ"),
        ([MEMBER | {"salary": 12_000}, PENSIONER], None, {}, "salaries of 1 actives"),
        ([PENSIONER], "1,p,leaving,,", {}, "what the plan owes them"),
        ([PENSIONER, DEFERRED | {"pension": 17}], None, {}, "what the plan owes them"),
        ([MEMBER], "2,p,remarriage,,", {}, "what the plan owes them"),
        (
            [MEMBER, PENSIONER],
            None,
            {"opening_assets": 1, "assets": 20_000, "employer_contributions": 20_999},
            "opening_assets are 1.00",
        ),
        ([MEMBER], "2,p,death,,500000", {}, "more than twice their obligation"),
        ([MEMBER], "2,p,settlement,,9000000", {}, "were settled for"),
        ([MEMBER, PENSIONER, PENSIONER | {"member_id": "3"}], None, {}, "previous run lacks"),
        ([MEMBER, PENSIONER, ENTRANT | {"origin_id": "9"}], None, {}, "origin_id that leads"),
        ([MEMBER, PENSIONER], None, {"member_contributions": 500}, "asked for 0"),
        (
            [MEMBER, PENSIONER],
            None,
            {"opening_assets": 20_000, "assets": 20, "employer_contributions": 0},
            "The assets differ",
        ),
    ],
)
def test_inputs_that_belie_each_other_are_named(year, closing, movements, options, words):
    plans = {"p": PENSION}
    opening = (plans, [MEMBER, PENSIONER])
    result = year(opening, (plans, closing), movements, benefits_paid=1000, **options)
    assert sum(words in warning for warning in said(result)) == 1


def test_an_orphan_who_grows_up_and_a_deferred_who_retires_are_no_surprise(year):
    plans = {"p": PENSION | {"orphan_end_age": 18}}
    orphan = person(17, None, "o", pension=100) | {"status": "orphan"}
    due = person(65, None, "d", pension=1000)
    opening = (plans, [orphan, due | {"status": "deferred"}])
    result = year(opening, (plans, [due]), "d,p,retirement,,", benefits_paid=1100)
    assert said(result) == []
    assert list(lines(result, "sources").values()) == approx([0] * 11, abs=1e-6)


def test_a_crediting_rule_is_disclosed_by_its_mean(year):
    rule = {"expected_return": 0.05, "volatility": 0.0, "minimum": 0.01, "share": 0.5}
    book = ({"p": SAVINGS}, [MEMBER | {"savings": 2000}])
    result = year(book, book, basis={"savings_interest": rule, "revaluation": 0.01})
    assert lines(result, "assumptions") == approx({"discount_rate": 0.04, "savings_interest": 0.03})


def test_a_leaver_with_the_formulas_pension_is_no_surprise(year):
    # 1 % of 1,000 for each of 20.5 years.
    plans = {"p": PENSION}
    assert said(year((plans, [MEMBER]), (plans, [DEFERRED | {"pension": 205}]))) == []


@pytest.mark.parametrize(
    ("pension", "words"), [(None, "no spouse's row"), (50, "new spouses"), (600, None)]
)
def test_a_widow_is_held_against_the_plan(year, pension, words):
    plans, married = {"p": PENSION | {"spouse_pension": 0.6}}, PENSIONER | {"married": 1}
    widow = person(70, None, "w", status="spouse", sex="F", pension=pension, origin_id="2")
    closing = [MEMBER, widow] if pension else [MEMBER]
    basis = {"mortality": 0.02, "married": 0.8}
    result = year((plans, [MEMBER, married]), (plans, closing), "2,p,death,,", basis)
    about_her = [warning for warning in said(result) if "spouse" in warning]
    assert [words in warning for warning in about_her] == ([True] if words else [])


def test_a_cut_in_the_ceiling_is_an_amendment(year):
    old, new = ({"p": LUMP_SUM | {"insured_salary": {"ceiling": most}}} for most in (900, 850))
    result = year((old, [MEMBER]), (new, [MEMBER]))
    assert cost_and_experience(result) == approx((0.1 * 30 * -50 * OWED, 0), abs=1e-6)
