"""Identities that hold for every product, on seeded portfolios."""

import random
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from life_support import BEST_ESTIMATE, HEAD, LOADINGS, products, random_policies
from numpy.testing import assert_allclose

from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.life import book, policy_input
from thiele.pipeline.life.book import Book
from thiele.pipeline.stages import stage_of

STAGES = """
[stages.reserves]
[stages.profit_sources]
basis = "best"
[stages.projection]
basis = "best"
[stages.embedded_value]
basis = "best"
risk_discount_rate = 0.04
policyholder_share = 0.0
capital_per_reserve = 0.04
capital_per_sum_at_risk = 0.003
"""
LOADED = HEAD + BEST_ESTIMATE + products(LOADINGS) + STAGES
NAMES = ("reserves", "profit_sources", "projection", "embedded_value")
seeds = pytest.mark.parametrize("seed", [1, 2])


def with_bonus(rows, seed):
    draw = random.Random(seed)
    for row in rows:
        has_account = not row["product"].startswith(("annuity", "income"))
        row["bonus_sum"] = draw.choice([None, 900.0])
        row["bonus_account"] = draw.choice([None, 700.0]) if has_account else None
        row["paid_up"] = draw.random() < 0.2
        row["extra_mortality"] = draw.choice([None, 0.5])
    return rows


def test_reserves_follow_thieles_recursion(value):
    result = value(LOADED, policies=random_policies(3, 64))
    valuation = Valuation.open(result.folder, stage_of)
    for cells in Book.of(valuation).cells(valuation.input("policies").read()):
        priced, model = cells.priced, cells.contracts.model
        net, pays = priced.line("net"), priced.arrays
        chance, reserve = (
            cells.contracts.move_array(priced.valuer.chance),
            cells.contracts.state_array(net.reserve),
        )
        premiums = net.premium.by_row(len(cells.contracts))
        for c, term in enumerate(cells.contracts.term):
            assert reserve[c, 0, 0] == pytest.approx(0, abs=1e-12)
            for k, s in np.ndindex(term, len(model.states)):
                closing = np.append(pays.end[c, :, k] + reserve[c, :, k + 1], 0)
                out = model.source == s
                moved = chance[c, out, k] @ (pays.on_move[c, out, k] + closing[model.target[out]])
                stayed = (1 - chance[c, out, k].sum()) * closing[s]
                premium = premiums[c] * cells.contracts.premium_due[c, s, k]
                opening = reserve[c, s, k] + premium - pays.start[c, s, k]
                assert opening * 1.03 == pytest.approx(moved + stayed, abs=1e-10)


@seeds
def test_savings_and_risk_parts_add_up_to_the_net_premium(value, seed):
    rows = value(LOADED, policies=random_policies(seed, 96)).table("reserves", "policies")
    due = rows["net_premium"] * (rows["annual_premium"] > 0)
    assert_allclose(rows["savings_premium"] + rows["risk_premium"], due, atol=1e-6)


@seeds
def test_sources_add_up_and_pvfp_is_reserve_plus_net_cash(value, seed):
    result = value(LOADED, policies=with_bonus(random_policies(seed, 160), seed))
    profit = result.table("profit_sources", "policies")
    sources = profit["interest"] + profit["risk"] + profit["expense"] + profit["surrender"]
    assert_allclose(sources, profit["total"], atol=1e-6)
    by_move = result.table("profit_sources", "transitions")["risk"].sum()
    assert by_move == pytest.approx(profit["risk"].sum())

    # At the earned rate, unshared and untaxed, only the timing of profit is left to differ.
    reserve = result.table("reserves", "policies")["reserve"]
    worth = reserve + result.table("projection", "policies")["pv_net"]
    assert_allclose(result.table("embedded_value", "policies")["pv_gross_profit"], worth, atol=1e-5)
    assert result.summary("embedded_value")["pvfp"] == pytest.approx(worth.sum(), abs=1e-4)


@seeds
def test_projection_on_the_tariff_gives_back_the_net_reserve(value, seed):
    stages = '[stages.reserves]\n[stages.projection]\nbasis = "tariff"\nclaims_at = "anniversary"'
    policies = with_bonus(random_policies(seed, 160, yearly=True), seed)
    result = value(HEAD + products() + stages, policies=policies)
    reserve = result.table("reserves", "policies")["net_reserve"]
    assert_allclose(-result.table("projection", "policies")["pv_net"], reserve, atol=1e-6)


def test_going_paid_up_on_the_tariff_makes_no_profit(value):
    # The reserve buys exactly the paid-up sum, so the liability is the same with any such rate.
    # Exact reserves make this hold within the year too.
    names = ["endowment", "pure_endowment", "fixed_term", "annuity"]
    text = HEAD + products('between_anniversaries = "exact"', names)
    text += '[bases.stop]\nlike = "tariff"\npaid_up = 0.2\n[stages.reserves]\n'
    text += '[stages.projection]\nbasis = "stop"\nclaims_at = "anniversary"\n'
    text += '[stages.profit_sources]\nbasis = "stop"'
    rows = [row | {"premium_term": None} for row in random_policies(5, 40, names, yearly=True)]
    result = value(text, policies=rows)
    reserves, projected = (
        result.table("reserves", "policies"),
        result.table("projection", "policies"),
    )
    assert_allclose(-projected["pv_net"], reserves["net_reserve"], atol=1e-6)
    assert_allclose(result.table("profit_sources", "policies")["total"], 0, atol=1e-6)
    unchanged = value(text.replace("paid_up = 0.2", ""), policies=rows).summary("projection")
    assert projected["pv_premiums"].sum() < 0.8 * unchanged["pv_premiums"]


def test_company_order_and_batch_size_change_no_row(value, monkeypatch):
    rows = with_bonus(random_policies(7, 64), 7)
    whole = value(LOADED, policies=rows)
    alone = [value(LOADED, policies=[rows[index]]) for index in (2, 15, 24)]
    monkeypatch.setattr(
        policy_input, "POLICY_INPUT", replace(policy_input.POLICY_INPUT, batch_rows=23)
    )
    monkeypatch.setattr(book, "GROUP_SIZE", 50)
    shuffled = value(LOADED, policies=random.Random(1).sample(rows, len(rows)))
    for name in NAMES:
        table = whole.table(name, "policies")
        assert shuffled.table(name, "policies").sort("policy_id").equals(table.sort("policy_id"))
        own = pl.concat(result.table(name, "policies") for result in alone)
        assert own.equals(table[[2, 15, 24]])


def test_an_endowment_declared_as_states_equals_the_built_in_one(value):
    declared = """[products.endowment]
kind = "multi_state"
basis = "tariff"
states = ["alive", "dead"]
maturity = { alive = 1.0 }
transitions = [{ from = "alive", to = "dead", pays = 1.0 }]
"""
    start = HEAD + BEST_ESTIMATE.replace("transitions.active.ill = 0.01", "")
    rows = random_policies(11, 30, ["endowment"])
    built_in = value(start + products(LOADINGS, ["endowment"]) + STAGES, policies=rows)
    as_states = value(start + declared + LOADINGS + STAGES, policies=rows)
    for name in NAMES:
        for table in ("policies", "summary"):
            one, other = (
                r.table(name, table).select(pl.selectors.float()) for r in (built_in, as_states)
            )
            assert_allclose(one.to_numpy(), other.to_numpy(), rtol=1e-11, atol=1e-7)


def test_a_book_without_policies_is_worth_its_net_assets(value):
    header = "policy_id,product,sex,entry_age,issue_date,sum_insured\n"
    result = value(LOADED + "net_asset_value = 5", policies=header)
    assert result.summary("reserves")["reserve"] == 0
    assert result.summary("embedded_value")["embedded_value"] == 5
