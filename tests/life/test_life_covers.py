"""Several covers under one policy number, against hand arithmetic and identities."""

import json
from dataclasses import replace
from datetime import date

import pytest
from audit_support import command, recalculated_results
from close_support import ACCOUNTS, CLOSE, NO_MOVEMENTS, movement
from life_support import HEAD, policy
from polars.testing import assert_frame_equal
from pytest import approx
from support import run_valuation

from thiele.pipeline.findings import BadInput, messages
from thiele.pipeline.life import policy_input
from thiele.pipeline.stages.life.close import close as close_stage

BOOK = """
[bases.best]
interest = 0
mortality = 0
expenses = { per_policy = 60, acquisition = 200 }
[products.saving]
kind = "endowment"
basis = "tariff"
[products.risk]
kind = "term"
basis = "tariff"
[products.fund]
kind = "formula"
formulas = { death_benefit = "sum_insured", premium = "1" }
"""
RESERVES, PROJECTION = "[stages.reserves]\n", '[stages.projection]\nbasis = "best"\n'
VALUE = '[stages.embedded_value]\nbasis = "best"\nrisk_discount_rate = 0\n'


def run_file(stages, book=BOOK, also='"cover"'):
    policies = f'policies = {{ path = "policies.csv", also_read = [{also}] }}'
    return HEAD.replace('policies = "policies.csv"', policies) + book + stages


def cover(name, product, months, term, policy_id="1", **more):
    return policy(product, months, policy_id=policy_id, cover=name, term=term, **more)


def column(result, stage, name, table="policies"):
    return result.table(stage, table)[name].to_list()


def said(result):
    return " ".join(messages(result.finished.findings))


# The main cover has 8 years to go, the increase too, and the two riders 9.5 and 12.
POLICY = [
    cover("long", "fund", 12, 13),
    cover(None, "saving", 24, 10),
    cover("increase", "saving", 12, 9),
    cover("rider", "risk", 18, 11),
]


def test_the_running_cost_passes_from_cover_to_cover(tmp_path):
    # By hand, with no deaths and no interest: 60 a year for 12 years, once.
    stages = RESERVES + PROJECTION + VALUE + '[stages.future_sources]\nbasis = "best"\n'
    result = run_valuation(tmp_path, run_file(stages), policies=POLICY)
    assert column(result, "projection", "cover") == ["long", "main", "increase", "rider"]
    assert column(result, "projection", "pv_expenses") == approx([150, 480, 0, 90])
    assert column(result, "projection", "in_force", "months") == approx([1] * 144 + [0])
    assert column(result, "reserves", "policies") == [0, 1, 0, 0]
    profit = result.summary("reserves")["reserve"] + result.summary("projection")["pv_net"]
    assert result.summary("embedded_value")["pv_gross_profit"] == approx(profit)
    assert result.summary("future_sources")["total"] == approx(profit)
    assert "policies.csv" not in said(result)


def test_the_year_s_profit_bears_the_cost_for_the_months_left_to_a_cover(tmp_path):
    # By hand: the main cover ends three months into the rider's policy year.
    book = [cover(None, "saving", 57, 5), cover("rider", "risk", 12, 9)]
    text = run_file('[stages.profit_sources]\nbasis = "best"\n')
    with_costs = run_valuation(tmp_path, text, policies=book)
    without = run_valuation(tmp_path, text.replace("per_policy = 60,", ""), policies=book)
    totals = (
        with_costs.table("profit_sources", "policies"),
        without.table("profit_sources", "policies"),
    )
    assert (totals[1]["total"] - totals[0]["total"]).to_list() == approx([60, 45])


def test_a_sale_is_acquired_once_and_an_increase_is_no_new_policy(tmp_path):
    # By hand: the costs take 200 and five years of 60 off the sale, and nothing off the increase.
    book = [cover(None, "saving", 6, 5), cover("rider", "risk", 6, 5)]
    book += [cover(None, "saving", 30, 5, "2"), cover("increase", "saving", 6, 3, "2")]
    text = run_file(VALUE + "[stages.new_business]\n")
    costly, free = (
        run_valuation(tmp_path, own, policies=book).summary("new_business")
        for own in (text, text.replace("per_policy = 60, acquisition = 200", ""))
    )
    assert free["pvfp"] - costly["pvfp"] == approx(500)


def test_one_death_is_one_claim(tmp_path):
    # By hand: 10 % die in each of three years. A pure endowment has no claim, so its rider bears
    # the cost, and a cover on another life bears its own.
    book = BOOK.replace("mortality = 0\n", "mortality = 0.1\n").replace(
        "per_policy = 60", "per_claim = 100"
    )
    book += '[products.pure]\nkind = "pure_endowment"\nbasis = "tariff"\n'
    policies = [cover(None, "saving", 12, 2), cover("a", "risk", 12, 4), cover("b", "fund", 12, 4)]
    policies += [cover(None, "pure", 12, 4, "2"), cover("a", "risk", 12, 4, "2")]
    policies += [cover("wife", "risk", 12, 4, "2", sex="F")]
    result = run_valuation(tmp_path, run_file(PROJECTION, book), policies=policies)
    assert column(result, "projection", "pv_expenses") == approx([10, 17.1, 0, 0, 27.1, 27.1])


def test_a_child_s_rider_has_a_claim_of_its_own(tmp_path):
    # By hand: 10 % die in the one year left.
    book = BOOK.replace("mortality = 0\n", "mortality = 0.1\n").replace("per_policy", "per_claim")
    policies = [cover(None, "risk", 12, 2), cover("child", "risk", 12, 2, entry_age=5)]
    result = run_valuation(tmp_path, run_file(PROJECTION, book), policies=policies)
    assert column(result, "projection", "pv_expenses") == approx([6, 6])


def test_an_older_rider_of_a_few_does_not_stand_for_all(tmp_path):
    # By hand: 60 a year for 100 policies and 2 years, then 50 for 1 year, and 10 for 3 years.
    policies = [cover("few", "risk", 48, 10, count=10), cover(None, "saving", 12, 3, count=100)]
    policies += [cover("half", "risk", 12, 4, count=50)]
    result = run_valuation(tmp_path, run_file(RESERVES + PROJECTION), policies=policies)
    assert column(result, "projection", "pv_expenses") == approx([1800, 12_000, 3000])
    assert result.summary("reserves")["policies"] == 100


def test_an_increase_among_the_sales_leaves_the_costs_to_its_policy(tmp_path):
    # Identity: it is worth what it is in the book.
    main, increase = cover(None, "saving", 30, 9), cover("increase", "saving", 6, 3)
    text = run_file(VALUE + "[stages.new_business]\n")
    in_book = run_valuation(tmp_path, text, policies=[main, increase])
    text = text.replace("[inputs]\n", '[inputs]\nsales = "sales.csv"\n') + 'sales = "sales"\n'
    sold = run_valuation(tmp_path, text, policies=[main], sales=[increase])
    assert sold.summary("new_business")["pvfp"] == approx(in_book.summary("new_business")["pvfp"])


def test_names_that_differ_only_in_spelling_are_reported(tmp_path):
    text, main = run_file(RESERVES), cover(None, "saving", 24, 10, "001")
    with pytest.raises(BadInput, match='"Main" is not "main"'):
        run_valuation(tmp_path, text, policies=[main | {"cover": "Main"}])
    riders = [cover(name, "risk", 24, 10) for name in ("rider", "Rider")]
    found = said(run_valuation(tmp_path, text, policies=[main, *riders]))
    assert "only by leading zeros" in found
    assert "of its policy only by case" in found


def test_a_tariff_prices_its_cost_for_each_policy_on_the_main_cover(tmp_path):
    # By hand: 18 a year. An increase has the same premium when its main cover has gone.
    fee = 'kind = "endowment"\ncosts = [{ on = "policy", when = "premium_term", rate = 18 }]'
    book = [cover(None, "saving", 24, 10), cover("2", "saving", 24, 10)]
    book += [cover("2", "saving", 24, 10, "main has gone")]
    text = run_file(RESERVES, BOOK.replace('kind = "endowment"', fee))
    result = run_valuation(tmp_path, text, policies=book)
    net = column(result, "reserves", "net_premium")[0]
    assert column(result, "reserves", "tariff_premium") == approx([net + 18, net, net])
    assert result.summary("reserves")["policies"] == 2


def test_a_cover_must_be_unique_and_one_should_be_the_main(tmp_path):
    text = run_file(RESERVES)
    with pytest.raises(BadInput, match="is not unique for its cover"):
        run_valuation(tmp_path, text, policies=[*POLICY, cover("main", "risk", 12, 5)])
    numbered = [cover("1", "saving", 24, 10), cover("2", "risk", 24, 10)]
    assert 'with no cover "main"' in said(run_valuation(tmp_path, text, policies=numbered))
    text = text.replace("also_read", 'values.cover = { 1 = "main" }, also_read')
    assert "cover" not in said(run_valuation(tmp_path, text, policies=numbered))


def test_columns_of_these_names_stay_the_user_s_own_unless_asked_for(tmp_path):
    own = {"cover": "gold", "loan": "none", "matured": "soon", "arrears": -1}
    text = HEAD + BOOK + RESERVES + 'group_by = ["cover", "loan"]\n'
    result = run_valuation(tmp_path, text, policies=[policy("saving", term=5, **own)])
    assert column(result, "reserves", "loan", "totals") == ["none"]
    with pytest.raises(BadInput, match="is not unique"):
        run_valuation(tmp_path, text, policies=[own | {"loan": "", **row} for row in POLICY])


def test_explain_and_diff_go_by_cover(tmp_path):
    text = run_file(RESERVES + PROJECTION)
    book = [cover(None, "saving", 13, 2), cover("rider", "risk", 13, 3)]
    before = run_valuation(tmp_path, text, policies=book)
    after = run_valuation(tmp_path, text, policies=[book[1] | {"sum_insured": 2e3}, book[0]])
    found = json.loads(command("diff", before.folder, after.folder, "--json").out)
    changes = found["data"]["inputs.policies"]
    assert changes["altered_by_column"] == {"sum_insured": 1}
    assert [m["row"] for m in found["movements"]["reserves.reserve"]] == [
        {"policy_id": "1", "cover": "rider"}
    ]
    assert command("explain", after.folder, "1", "--out", tmp_path / "1.xlsx").code == 0
    results = recalculated_results(tmp_path / "1.xlsx")
    sheets = {f"{s} {c}" for s in ("reserves", "projection") for c in ("main", "rider")}
    assert {sheet for sheet, *_ in results} == sheets
    assert [value for *_, value, _ in results] == approx([stored for *_, stored in results])
    assert command("verify", after.folder, "--recompute").code == 0


def test_stages_that_take_lives_as_independent_say_so(tmp_path):
    stages = '[stages.loss_distribution]\n[stages.aggregate_claims]\nbasis = "tariff"\n'
    result = run_valuation(tmp_path, run_file(stages), policies=POLICY[1:])
    assert said(result).count("is taken as a life of its own") == 2


def test_a_request_to_surrender_is_quoted_for_every_cover(tmp_path):
    # Identity: the quotes are the surrender values of the stage reserves.
    text = run_file(RESERVES + "[stages.alterations]\n")
    text = text.replace("[inputs]", '[inputs]\nrequests = "requests.csv"')
    requests = "policy_id,cover,change\n1,,surrender\n1,increase,surrender\n1,lost,surrender\n"
    result = run_valuation(tmp_path, text, policies=POLICY[1:3], requests=requests)
    main, increase = column(result, "reserves", "surrender_value")
    assert column(result, "alterations", "request", "quotes") == [1, 1, 2, 3]
    assert column(result, "alterations", "payment", "quotes") == approx(
        [main, increase, increase, None]
    )


def next_year(folder, stages, policies, also='"cover"', **files):
    inputs = "".join(f'{name} = "{name}.csv"\n' for name in files)
    text = run_file(stages, also=also).replace("2025-12-31", "2026-12-31")
    text = text.replace("[inputs]\n", f'[inputs]\nprevious = "latest"\n{inputs}')
    return run_valuation(folder, text, policies=policies, **files)


def closed(folder, policies, movements, also='"cover"', options=""):
    ledger = [{"item": item, "amount": amount} for item, amount in ACCOUNTS.items()]
    files = {"movements": movements or NO_MOVEMENTS, "ledger": ledger}
    return next_year(folder, CLOSE + options, policies, also, **files)


def three_covers(name):
    return [
        cover(None, "saving", 54, 5, name),
        cover("rider", "risk", 54, 9, name, sum_insured=3000.0),
        cover("fund", "fund", 12, 9, name, sum_insured=500.0),
    ]


THEN = [row for name in ("dies", "matures", "drops", "grows") for row in three_covers(name)]
NOW = [
    row
    for row in THEN[3:]
    if row["cover"] and (row["policy_id"], row["cover"]) != ("drops", "rider")
]
NOW += [cover("increase", "saving", -3, 4, "grows")]
MOVED = [
    movement("dies", "death", "2026-03-10", 4500.0),
    *(movement(name, "maturity", "2026-07-01", 1000.0) for name in ("matures", "drops", "grows")),
    movement("drops", "surrender", "2026-09-01", cover="rider"),
    movement("grows", "new_business", "2026-04-01"),
]


def test_a_movement_that_names_no_cover_reaches_those_it_concerns(tmp_path):
    # Identity: the close is that of the same movements, written out cover by cover.
    run_valuation(tmp_path, run_file(RESERVES), policies=THEN)
    result = closed(tmp_path, NOW, MOVED)
    named = [
        movement("dies", "death", "2026-03-10", amount, cover=name)
        for name, amount in (("main", 1000.0), ("rider", 3000.0), ("fund", 500.0))
    ]
    named += [row | {"cover": "main"} for row in MOVED[1:4]]
    written_out = closed(tmp_path, NOW, [*named, MOVED[4], MOVED[5] | {"cover": "increase"}])
    assert result.table("close", "findings").is_empty()
    for table in ("totals", "portfolio", "policies"):
        assert_frame_equal(result.table("close", table), written_out.table("close", table))
    summary = result.summary("close")
    assert (summary["opening_policies"], summary["closing_policies"]) == (4, 3)
    assert summary["reserve_remainder"] == approx(0, abs=1e-9)


def test_no_figure_hangs_on_the_batches(tmp_path, monkeypatch):
    def figures(folder, order):
        before = run_valuation(folder, run_file(PROJECTION), policies=THEN[::order])
        after = closed(folder, NOW[::order], MOVED)
        rows = (before.table("projection", "policies"), after.table("close", "policies"))
        return [*(own.sort("policy_id", "cover") for own in rows), after.table("close", "totals")]

    whole, small = figures(tmp_path / "whole", 1), replace(policy_input.POLICY_INPUT, batch_rows=2)
    for module in (policy_input, close_stage):
        monkeypatch.setattr(module, "POLICY_INPUT", small)
    for one, other in zip(whole, figures(tmp_path / "small", -1), strict=True):
        assert_frame_equal(one, other)


def test_a_cover_that_does_not_fit_its_movements_is_named(tmp_path):
    run_valuation(tmp_path, run_file(RESERVES), policies=THEN)
    movements = [*MOVED[:4], MOVED[4] | {"cover": "raider"}]
    found = closed(tmp_path, NOW, movements).table("close", "findings")
    assert sorted((i, c, f.split()[0]) for i, c, f, *_ in found.rows()) == [
        ("drops", "raider", "has"),
        ("drops", "rider", "vanished"),
        ("grows", "increase", "appeared"),
    ]


def test_last_year_s_policies_without_covers_are_the_main_covers(tmp_path):
    # Identity: an increase in the year is new business, and leaves nothing unexplained.
    old = policy("saving", 24, policy_id="1", term=10)
    run_valuation(tmp_path, HEAD + BOOK + VALUE, policies=[old])
    now = [old, cover("2026", "saving", 0, 8) | {"issue_date": date(2026, 1, 1)}]
    result = closed(tmp_path, now, [movement("1", "new_business", "2026-01-01")])
    assert result.table("close", "findings").is_empty()
    lines = next_year(tmp_path, VALUE + "[stages.value_movement]\n", now).table(
        "value_movement", "lines"
    )
    assert lines.filter(item="experience")["in_force_value"].item() == approx(0, abs=1e-9)


def test_the_value_moves_as_expected_when_a_rider_outlives_its_main_cover(tmp_path):
    # Identity: with no deaths, all that happened was expected.
    run_valuation(tmp_path, run_file(VALUE), policies=three_covers("1"))
    result = next_year(tmp_path, VALUE + "[stages.value_movement]\n", three_covers("1")[1:])
    assert result.summary("value_movement")["experience"] == approx(0, abs=1e-9)


def test_each_cover_keeps_its_own_bonus(tmp_path):
    # Identity: what is credited to the covers is what the next close takes up.
    bonus = '[stages.bonus]\nproducts = ["saving"]\nsystem = "natural"\nrate = 0.05\n'
    bonus += 'use = "bonus_sum"\n'
    book = POLICY[1:3]
    before = run_valuation(tmp_path, run_file(bonus), policies=book)
    sums = column(before, "bonus", "bonus_sum")
    now = [row | {"bonus_sum": own} for row, own in zip(book, sums, strict=True)]
    result = closed(tmp_path, now, [], options='credited = ["bonus"]\n')
    assert column(result, "close", "bonus") == approx(column(before, "bonus", "credited"))
    assert result.table("close", "findings").is_empty()


def test_a_file_with_no_rows_has_no_policies(tmp_path):
    header = "policy_id,cover,product,sex,entry_age,issue_date,sum_insured,matured,loan\n"
    text = run_file(RESERVES + PROJECTION, also='"cover", "matured", "loan"')
    assert run_valuation(tmp_path, text, policies=header).summary("reserves")["policies"] == 0


def test_last_year_s_covers_must_be_read_this_year_too(tmp_path):
    run_valuation(tmp_path, run_file(RESERVES), policies=POLICY)
    with pytest.raises(BadInput, match='must name "cover"'):
        closed(tmp_path, [POLICY[1]], [], also="")


def test_a_rider_that_stays_after_its_policy_s_surrender_is_a_finding(tmp_path):
    run_valuation(tmp_path, run_file(RESERVES), policies=POLICY[1::2])
    result = closed(tmp_path, POLICY[3:], [movement("1", "surrender", "2026-01-01", 180.0)])
    [(_, name, finding, *_)] = result.table("close", "findings").rows()
    assert (name, finding) == ("rider", "appeared with no movement, or stayed after its exit")


def test_a_death_stops_one_cover_s_premiums_and_leaves_another_life_s_cover(tmp_path):
    # By hand: the term cover pays 1,000, and the fixed-term policy goes on in the state "dead".
    book = '[products.dowry]\nkind = "fixed_term"\nbasis = "tariff"\n'
    then = [cover(None, "dowry", 24, 10), cover("own", "risk", 24, 10)]
    then += [cover("wife", "risk", 24, 10, sex="F")]
    run_valuation(tmp_path, run_file(book + RESERVES), policies=then)
    now = [then[0] | {"state": "dead"}, then[2]]
    result = closed(tmp_path, now, [movement("1", "death", "2026-05-20", 1000.0)], options=book)
    assert result.table("close", "findings").is_empty()
    deaths = result.table("close", "portfolio").filter(movement="death")
    assert dict(deaths.select("product", "cases").rows()) == {
        "dowry": 1,
        "fund": 0,
        "risk": 1,
        "saving": 0,
    }


def test_a_cover_that_outlives_its_own_life_is_a_finding(tmp_path):
    run_valuation(tmp_path, run_file(RESERVES), policies=POLICY[1::2])
    result = closed(tmp_path, POLICY[3:], [movement("1", "death", "2026-03-10", 2000.0)])
    [(_, name, finding, *_)] = result.table("close", "findings").rows()
    assert (name, finding) == ("rider", "appeared with no movement, or stayed after its exit")


def test_a_death_ends_an_increase_of_the_same_year(tmp_path):
    run_valuation(tmp_path, run_file(RESERVES), policies=[POLICY[1]])
    movements = [movement("1", "new_business", "2026-04-01")]
    movements += [movement("1", "death", "2026-09-15", 2000.0)]
    result = closed(tmp_path, [cover("increase", "saving", -3, 4, count=0)], movements)
    assert result.table("close", "findings").is_empty()
    assert result.summary("close")["reserve_remainder"] == approx(0, abs=1e-9)
