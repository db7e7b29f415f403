import numpy as np
import pytest
from pytest import approx
from value_support import BOOK

from thiele.pipeline.findings import BadInput
from thiele.pipeline.life.value.profit_test import internal_rate_of_return, payback

HEAD = "policy_id,product,sex,birth_date,issue_date,term,sum_insured,gross_premium,count\n"
RUN = """
valuation.date = 2025-12-31
sensitivities.dear.expenses.times = 2

[bases.best]
interest = 0.04
mortality = {mortality}
expenses = {{ acquisition = {acquisition} }}

[stages.embedded_value]
basis = "best"
risk_discount_rate = 0.1
tax_rate = 0.25
capital_per_reserve = 0.05
{terms}

[stages.new_business]
{own}

[inputs]
policies = "policies.csv"
"""
NO_DEATHS = '[bases.nil]\ninterest = 0\nmortality = 0\n[products.plain]\nkind = "endowment"\n'
NO_DEATHS += 'basis = "nil"\n'


def run_file(own="", terms="", mortality=0, acquisition=100):
    return RUN.format(own=own, terms=terms, mortality=mortality, acquisition=acquisition)


def test_a_profit_test_by_hand(value):
    # Two premiums of 550 buy 1,000, with reserves of 500 and 1,000. The older policy is not new.
    policies = HEAD + "1,plain,F,1980-01-01,2025-01-01,2,1000,550,1\n"
    policies += "2,plain,F,1980-01-01,2024-12-01,2,1000,550,1\n"
    own = 'future_years = 2\ngrowth = 0.1\nsensitivities = ["dear"]'
    result = value(run_file(own, "net_asset_value = 70") + NO_DEATHS, policies=policies)
    profit = 0.75 * np.array([450 * 1.04 - 500, 1050 * 1.04 - 1000])
    signature = profit + np.array([-25, 25 * 1.03])
    worth = (signature / 1.1 ** np.arange(1, 3)).sum()
    assert result.table("new_business", "years")["signature"].to_list() == approx(signature)
    found = result.summary("new_business")
    assert (found["rows"], found["payback"]) == (1, 2)
    assert (found["new_business_value"], found["margin"]) == approx((worth, worth / 1050))
    assert found["internal_rate_of_return"] == approx(max(np.roots(signature)) - 1)
    embedded = result.summary("embedded_value")["embedded_value"]
    assert found["appraisal_value"] == approx(embedded + 2 * worth)
    dear = result.table("new_business", "sensitivities").row(0, named=True)
    assert dear["new_business_value"] == approx(worth - 0.75 * 104 / 1.1)
    assert dear["embedded_value"] == approx(embedded)


def test_sales_are_worth_the_embedded_value_of_the_same_policies_issued_today(value):
    def sold(year):
        rows = f"1,savings,F,{year - 40}-01-01,{year}-01-01,20,50000,,7\n"
        return HEAD + rows + f"2,cover,M,{year - 35}-01-01,{year}-01-01,25,200000,,3\n"

    text = run_file('sales = "sales"', "new_business = true", '"makeham"')
    result = value(f'{text}sales = "sales.csv"\n{BOOK}', policies=sold(2026), sales=sold(2019))
    found, embedded = result.summary("new_business"), result.summary("embedded_value")
    for name in ("pvfp", "count"):
        assert found[name] == approx(embedded[name])
    # The embedded value still holds the maturing reserve at the end of year 20, and its capital.
    maturing = result.table("embedded_value", "years")["reserve"][19]
    maturing -= result.table("new_business", "years")["required_capital"][19] / 0.05
    freed = 0.05 * maturing * (0.1 - 0.03) / 1.1**21
    assert maturing == approx(7 * 50000, rel=0.05)
    assert found["cost_of_capital"] == approx(embedded["cost_of_capital"] - freed)
    products = result.table("new_business", "products")
    assert products["product"].to_list() == ["cover", "savings"]
    assert products["new_business_value"].sum() == approx(embedded["embedded_value"] + freed)
    rates = result.table("embedded_value", "risk_discount_rates")
    assert rates.row(2) == approx((0.1, embedded["embedded_value"]))


def test_a_year_without_sales_says_so(value):
    result = value(run_file() + NO_DEATHS, policies=HEAD + "1,plain,F,1980-01-01,2024-01-01,5,9,,1")
    found = result.summary("new_business")
    assert (found["new_business_value"], found["margin"], found["payback"]) == (0, None, None)
    assert "No policy is new" in result.warnings("new_business")[0]


def test_the_embedded_value_must_be_there(value):
    with pytest.raises(BadInput, match='named "embedded_value"'):
        value("valuation.date = 2025-12-31\n[stages.new_business]")


@pytest.mark.parametrize(
    ("signature", "rate"),
    [([-100, 110], 0.1), ([-100, 0, 81], -0.1), ([5, 5], None), ([-5, -5], None), ([0, 0], None),
     ([-1, 3.6, -4.31, 1.716], None), ([100, -230, 132], None)],
)  # fmt: skip
def test_a_rate_of_return_is_given_only_where_it_means_something(signature, rate):
    # The last two have the roots 10 %, 20 % and 30 %, and 10 % and 20 %.
    assert internal_rate_of_return(np.array(signature, dtype=float)) == approx(rate)


def test_payback_waits_for_the_last_deficit():
    assert payback(np.array([-3.0, 1, -1, 2, 3])) == 4
    assert payback(np.array([1.0, 2])) == 1
    assert payback(np.array([-3.0, 1, -1])) is None


def test_each_maturity_frees_its_capital_in_its_own_year(value):
    # Without interest a reserve grows evenly to the sum, and 5 % of it is held until it is paid.
    policies = HEAD + "1,plain,F,1980-01-01,2025-07-01,2,1000,,1\n"
    policies += "2,plain,F,1980-01-01,2025-03-01,4,4000,,1\n"
    years = value(run_file() + NO_DEATHS, policies=policies).table("new_business", "years")
    assert years["required_capital"].to_list() == approx([75, 100, 150, 0])


@pytest.mark.parametrize(("acquisition", "warned"), [(100, True), (5, False)])
def test_a_value_that_rests_on_the_strains_timing_is_warned_of(value, acquisition, warned):
    policies = HEAD + "1,plain,F,1980-01-01,2025-01-01,2,1000,550,1\n"
    result = value(run_file(acquisition=acquisition) + NO_DEATHS, policies=policies)
    # After tax, 75 at issue against 78 a year later at 10 %.
    found = [f"by about {75 - 78 / 1.1:.2f}" in said for said in result.warnings("new_business")]
    assert found == [True] * warned


def test_what_moves_no_figure_of_a_sale_is_reported(value):
    own = 'sales = "sales"\ngrowth = 0.1\nsensitivities = ["lapses"]\n'
    text = run_file(own + "[sensitivities.lapses]\nlapse.times = 2", "policyholder_share = 0.9")
    policies = HEAD + "1,plain,F,1980-01-01,2025-01-01,2,1000,550,1\n"
    sales = policies.replace("count", "bonus_sum")
    result = value(f'{text}sales = "sales.csv"\n{NO_DEATHS}', policies=policies, sales=sales)
    places = {"stages.new_business.growth", "stages.embedded_value.policyholder_share", "bonus_sum"}
    assert places <= {*result.finished.findings["column"]}
    assert any('"lapses" moves no figure' in said for said in result.warnings("new_business"))


def test_a_risk_discount_rate_below_the_earned_rate_is_warned_of(value):
    text = run_file().replace("rate = 0.1", "rate = 0.02") + NO_DEATHS
    result = value(text, policies=HEAD + "1,plain,F,1980-01-01,2024-01-01,5,9,,1")
    assert "at least 4.00%" in result.warnings("embedded_value")[0]
