"""Quotes against Gerhold's formulas of §3 in plain Python, and the equivalence principle."""

from datetime import date

import polars as pl
import pytest
from life_support import BEST_ESTIMATE, HEAD, LOADINGS, policy, products
from pytest import approx
from quotes_support import annuity_due, endowment, mixed_book

from thiele.pipeline.findings import BadInput

START = HEAD.replace("[inputs]", '[inputs]\nrequests = "requests.csv"') + BEST_ESTIMATE
STAGES = "[stages.alterations]\n[stages.reserves]\n"
HEADER = "policy_id,change,new_sum,new_premium,new_term\n"
ASKED = HEADER + "".join(
    f"endowment,{line}\n"
    for line in (
        "surrender,,,", "paid_up,,,", "lower_sum,700,,", "lower_sum,200,,", "lower_premium,,20,",
        "higher_sum,1500,,", "shorter_term,,,16",
    )
)  # fmt: skip


def quotes_of(value, tariff, row, requests=ASKED):
    text = START + products(tariff, [row["product"], "income"]) + STAGES
    table = value(text, policies=[row], requests=requests).table("alterations", "quotes")
    return {(row["change"], row["method"]): row for row in table.iter_rows(named=True)}


@pytest.mark.parametrize("alpha, beta, gamma, charge", [(0, 0, 0, 0), (0.03, 0.04, 0.002, 0.05)])
def test_an_endowment_by_each_of_gerholds_methods(value, alpha, beta, gamma, charge):
    tariff = f"alpha = {alpha}\nbeta = {beta}\ngamma = {gamma}\nsurrender_charge = {charge}"
    found = quotes_of(value, tariff, policy("endowment", 96, term=20))

    def single(age, end=60):
        return endowment(age, end - age) + gamma * annuity_due(age, end - age)

    def income(age, end=60):
        return (1 - beta) * annuity_due(age, end - age)

    def premium(age, end=60):
        return (single(age, end) + alpha) / income(age, end)

    def reserve(entry, end=60):
        return single(48, end) - premium(entry, end) * income(48, end)

    def holds(change, method, **wanted):
        assert {name: found[change, method][name] for name in wanted} == approx(wanted, abs=1e-8)

    old, held = 1000 * premium(40), 1000 * reserve(40)
    paid, kept = (1 - charge) * held, charge * held
    free = paid / single(48)
    holds("surrender", "surrender_value", payment=paid, value_before=held, retained=kept)
    holds("paid_up", "equivalence", sum_insured=free, annual_premium=0, retained=kept)
    holds("paid_up", "proportional", sum_insured=400)
    new = (700 - free) * single(48) / income(48)
    holds("lower_sum", "new_contract", annual_premium=new, retained=kept)
    new = 0.7 * old - 0.3 * held / income(48)
    holds("lower_sum", "keep_reserve", annual_premium=new, retained=0)
    holds("lower_sum", "refund", payment=paid - 200 * single(48), annual_premium=0, retained=kept)
    new = free + 20 * income(48) / single(48)
    holds("lower_premium", "new_contract", sum_insured=new, annual_premium=20, retained=kept)
    new = 1000 * 20 / old + (1 - 20 / old) * free
    holds("lower_premium", "part_paid_up", sum_insured=new, retained=kept * (1 - 20 / old))
    holds(
        "higher_sum", "new_contract", annual_premium=old + 500 * premium(48), retained=500 * alpha
    )
    top_up = 500 * (reserve(40) + alpha) / (1 - beta)
    costs = 500 * alpha + beta * top_up
    holds("higher_sum", "top_up", annual_premium=1.5 * old, payment=-top_up, retained=costs)
    gaps = [held - 1500 * reserve(40 + start) - 500 * alpha for start in range(9)]
    start = gaps.index(min(gaps, key=abs))
    holds(
        "higher_sum", "compare_reserves", technical_start=start, payment=gaps[start],
        annual_premium=1500 * premium(40 + start), retained=500 * alpha,
    )  # fmt: skip
    new = (1000 * single(48, 56) - held) / income(48, 56)
    holds("shorter_term", "keep_reserve", annual_premium=new, term=16, retained=0)
    gaps = [held - 1000 * reserve(40 + start, 56) for start in range(9)]
    start = gaps.index(min(gaps, key=abs))
    holds(
        "shorter_term", "compare_reserves", technical_start=start, payment=gaps[start],
        annual_premium=1000 * premium(40 + start, 56), retained=0,
    )  # fmt: skip
    assert len(found) == 13


def every_request(rows):
    for row in rows:
        asked = {"policy_id": row["policy_id"]}
        yield asked | {"change": "surrender"}
        yield asked | {"change": "paid_up"}
        yield asked | {"change": "lower_premium", "new_premium": row["sum_insured"] / 1000}
        yield asked | {"change": "shorter_term", "new_term": (row["term"] or 60) - 1}
        for change, share in (("lower_sum", 0.1), ("lower_sum", 0.9), ("higher_sum", 1.4)):
            yield asked | {"change": change, "new_sum": share * row["sum_insured"]}


def test_without_charges_every_product_keeps_its_value_under_every_method(value):
    # The equivalence principle, with running costs of every sort.
    tariff = """gamma = 0.002\nsurrender_charge = 0.0\ncosts = [
      { on = "policy", when = "term", rate = 15 },
      { on = "policy", when = "premium_term", rate = 5 },
      { on = "premium_total", when = "premium_term", rate = 0.001 }]"""
    rows = mixed_book(8, 96, yearly=True)
    run = value(
        START + products(tariff) + STAGES, policies=rows, requests=list(every_request(rows))
    )
    gross = run.table("reserves", "policies").select(
        "policy_id", "gross_reserve", "bonus_reserve", "count"
    )
    met = (
        run.table("alterations", "quotes")
        .join(gross, on="policy_id")
        .filter(pl.col("note").is_null(), pl.col("method") != "proportional", pl.col("count") > 0)
    )
    assert met["product"].n_unique() == 16 and met["method"].n_unique() == 9
    before = met["gross_reserve"] - met["bonus_reserve"]
    assert met["value_before"].to_list() == approx(before.to_list(), abs=1e-6)
    # A paid-up sum or surrender value is never negative, so it forgives a negative value.
    assert met.filter(pl.col("value_before") > 1000)["retained"].abs().max() < 1e-6


def test_an_altered_policy_is_valued_by_the_engine_at_what_its_quote_says(value):
    # The equivalence principle afterwards: each altered policy goes through stage `reserves`.
    rows = [row | {"count": 1.0} for row in mixed_book(9, 48, yearly=True)]
    text = START + products("gamma = 0.002\nbeta = 0.03\nalpha = 0.02") + STAGES
    table = value(text, policies=rows, requests=list(every_request(rows)))
    quotes = table.table("alterations", "quotes").filter(
        pl.col("note").is_null(),
        pl.col("method").is_in(["equivalence", "top_up", "single_payment"]),
    )
    altered = [
        rows[int(quote["policy_id"])]
        | {"policy_id": str(number), "sum_insured": quote["sum_insured"], "term": quote["term"]}
        | {"bonus_sum": 0.0, "bonus_account": 0.0}
        | ({} if quote["method"] == "top_up" else {"paid_up": True})
        for number, quote in enumerate(quotes.iter_rows(named=True))
    ]
    for row in altered:
        row["premium_term"] = row["premium_term"] and min(row["premium_term"], row["term"])
    after = value(text, policies=altered, requests=HEADER).table("reserves", "policies")
    assert len(altered) > 45
    assert after["gross_reserve"].to_list() == approx(quotes["value_after"].to_list(), abs=1e-6)
    assert after["annual_premium"].to_list() == approx(quotes["annual_premium"].to_list())


def test_surrender_and_paid_up_are_those_of_the_reserves_at_any_month(value):
    rows = mixed_book(10, 96)
    run = value(
        START + products(LOADINGS) + STAGES, policies=rows, requests=list(every_request(rows))
    )
    quotes = run.table("alterations", "quotes")
    assert quotes["request"].unique(maintain_order=True).to_list() == list(range(1, 7 * 96 + 1))
    both = quotes.filter(pl.col("note").is_null()).join(
        run.table("reserves", "policies"), on="policy_id"
    )
    gone, free = both.filter(method="surrender_value"), both.filter(method="equivalence")
    assert gone.height > 40 and free.height > 20
    assert gone["payment"].to_list() == approx(gone["surrender_value"].to_list())
    assert (free["sum_insured"] + free["bonus_sum"]).to_list() == approx(
        free["paid_up_sum"].to_list()
    )


def test_other_changes_wait_for_the_anniversary_and_keep_the_policys_loading(value):
    plain = quotes_of(value, "", policy("endowment", 96, term=20))
    paid = 1.1 * 1000 * endowment(40, 20) / annuity_due(40, 20)
    row = policy("endowment", 89, term=20, gross_premium=paid, count=2, bonus_sum=100.0)
    found, key = quotes_of(value, "", row), ("shorter_term", "keep_reserve")
    assert found["paid_up", "equivalence"]["effective_date"] == date(2026, 1, 1)
    assert found[key]["effective_date"] == date(2026, 8, 1)
    assert found[key]["annual_premium"] == approx(2.2 * plain[key]["annual_premium"])
    assert found[key]["bonus_sum"] == approx(200 * endowment(48, 12) / endowment(48, 8))


def test_a_request_that_cannot_be_met_gets_an_empty_quote_that_says_why(value):
    rows = [
        policy("term", 96, term=20),
        policy("endowment", 0, term=20),
        policy("income", term=9, state="ill"),
        policy("annuity", 96),
    ]
    asked = {
        "nobody,surrender,,,": "No policy has this id",
        "term,surrender,,,": "no surrender value",
        "term,lower_sum,1,,": "pay out",
        "term,lower_sum,1000,,": "not below",
        "term,higher_sum,900,,": "not above",
        "term,lower_premium,,900,": "not lower",
        "term,shorter_term,,,20": "not shorter",
        "term,shorter_term,,,8": "is over",
        "endowment,paid_up,,,": "not begun",
        "income,higher_sum,2000,,": "present state",
        "annuity,paid_up,,,": "No premium",
    }
    run = value(START + products() + STAGES, policies=rows, requests=HEADER + "\n".join(asked))
    quotes = run.table("alterations", "quotes")
    assert all(why in note for why, note in zip(asked.values(), quotes["note"], strict=True))
    assert quotes["payment"].is_null().all() and quotes["sum_insured"].is_null().all()
    assert run.summary("alterations") == {"requests": 11, "quoted": 0, "declined": 11}
    assert run.finished.findings.filter(column="policy_id").select(
        "severity", "line", "value"
    ).rows() == [("warning", 2, "nobody")]


def test_a_malformed_request_is_refused_with_its_line(value):
    requests = HEADER + "term,lower_sum,,,\nterm,paid_up,,,5\nterm,cancel,,,\nterm,lower_sum,0,,"
    with pytest.raises(BadInput) as caught:
        value(START + products() + STAGES, policies=[policy("term", term=9)], requests=requests)
    assert sorted(caught.value.findings.select("line", "column").rows()) == [
        (2, "new_sum"), (3, "new_term"), (4, "change"), (5, "new_sum"),
    ]  # fmt: skip
