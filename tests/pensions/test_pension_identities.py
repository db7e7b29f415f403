"""Seeded properties of the stage, on every plan kind with every benefit."""

from dataclasses import replace

import polars as pl
import pytest
from pension_support import (
    FILES,
    PLANS,
    everything,
    expected_members,
    plans_a_year_on,
    random_members,
)
from pension_twin import Twin
from polars.testing import assert_frame_equal
from pytest import approx

from thiele.pipeline.pensions import lives
from thiele.pipeline.stages.pensions import pensions

METHODS = {
    "pensions": {},
    "unit_credit": {"method": "unit_credit"},
    "teilwert": {"method": "teilwert"},
    "on_salary": {"method": "teilwert", "level": "salary_share"},
    "gegenwartswert": {"method": "gegenwartswert", "opening": True},
}
ROLLED = pl.sum_horizontal("dbo", "service_cost", "member_contributions", "interest_cost") - pl.col(
    "expected_benefits"
)


def at_the_edges(members):
    """Entry at time 0, a month either side of vesting, on a jubilee, and past `max_service`."""
    actives = members.filter(status="active").with_columns(pl.col("birth_date").dt.month_start())
    entered = pl.DataFrame({"months": [0, 6, 50, 51, 54, 299, 300, 360, 426]})
    return (
        actives.join(entered, how="cross")
        # The twin spreads a career's amount over its years, so it needs some.
        .filter((pl.col("plan") != "fixed") | (pl.col("months") > 0))
        .with_columns(
            member_id=pl.format("{} {}", "member_id", "months"),
            entry_date=pl.date(2026, 1, 1).dt.offset_by(pl.format("-{}mo", "months")),
        )
        .drop("months")
        .gather_every(5)
    )


@pytest.mark.parametrize("seed", [1, 2, "edges"])
def test_the_engine_agrees_with_its_plain_python_twin(value, seed):
    plans = {name: plan for name, plan in PLANS.items() if name != "vested"}
    if seed == "edges":
        members = at_the_edges(random_members(3, each=0, plans=plans))
    else:
        members = random_members(seed, each=4, plans=plans)
    stored = value(everything(), members=members, **FILES).table("pensions", "members")
    found = stored.select("pvfb", "dbo", pl.col("service_cost") + pl.col("member_contributions"))
    for row, figures in zip(members.iter_rows(named=True), found.rows(), strict=True):
        wanted = [row["count"] * x for x in Twin(row, PLANS[row["plan"]]).values()]
        assert figures == approx(wanted, rel=1e-10, abs=1e-6), row


@pytest.mark.parametrize(
    ("seed", "age_rule", "basis"),
    [
        (4, "last", {"interest": -0.005, "turnover_form": "dependent"}),
        (5, "calendar", {"interest": 0.0}),
    ],
)
def test_each_member_rolls_forward_into_those_who_follow(value, seed, age_rule, basis):
    shared = {"basis": basis, "age_rule": age_rule}
    opening = random_members(seed, each=4)
    first = value(everything(stages=METHODS, **shared), members=opening, **FILES)
    # A level amount from entry is worked out anew once a named spouse has died, which is a jump.
    named = set(opening.filter(pl.col("spouse_birth_date").is_not_null())["member_id"])
    members = expected_members(first)
    stages = METHODS | {"gegenwartswert": {"method": "gegenwartswert"}}
    text = everything(
        2026,
        plans=plans_a_year_on(),
        stages=stages,
        inputs={"previous": str(first.folder)},
        **shared,
    )
    second = value(text, members=members, **FILES)
    family = members.select(pl.coalesce("origin_id", "member_id")).to_series()
    for stage in METHODS:
        later = dict(second.table(stage, "members").group_by(family).agg(pl.sum("dbo")).rows())
        for member, plan, rolled in (
            first.table(stage, "members").select("member_id", "plan", ROLLED).rows()
        ):
            if member in named and stage in ("teilwert", "on_salary"):
                continue
            assert later.get(member, 0) == approx(rolled, rel=1e-9, abs=1e-5), (stage, plan, member)


def test_order_batches_and_company_change_no_row(value, monkeypatch):
    plans = {name: PLANS[name] for name in ("final", "vested", "jubilee")}
    members, text = random_members(6, plans=plans), everything(stages=METHODS)
    whole = value(text, members=members, **FILES)
    alone = value(text, members=members[3], **FILES)
    monkeypatch.setattr(lives, "BLOCK_ROWS", 5)
    monkeypatch.setattr(pensions, "MEMBER_INPUT", replace(pensions.MEMBER_INPUT, batch_rows=31))
    mixed = value(text, members=members.sample(fraction=1, shuffle=True, seed=1), **FILES)
    for stage in METHODS:
        rows = whole.table(stage, "members")
        assert_frame_equal(mixed.table(stage, "members").sort("member_id"), rows, check_exact=True)
        assert_frame_equal(alone.table(stage, "members"), rows[3], check_exact=True)


def test_every_split_adds_up_and_the_single_rate_matches_the_curve(value):
    curve = {"term": [1, 10, 30], "rate": [-0.002, 0.02, 0.035]}
    plans = {name: PLANS[name] for name in ("final", "savings", "jubilee")}
    members = random_members(7, each=2, plans=plans)
    text = everything(
        basis={"interest": "bonds"}, stages=METHODS, curves={"bonds": {"path": "curve.csv"}}
    )
    result = value(text, members=members, curve=curve, **FILES)
    for stage in METHODS:
        summary = result.summary(stage)
        for table in ("members", "totals", "statuses", "benefits", "ages", "cash_flows"):
            assert result.table(stage, table)["dbo"].sum() == approx(summary["dbo"], rel=1e-11)
        first_year = result.table(stage, "cash_flows")["expected_benefits"][0]
        assert first_year == approx(summary["expected_benefits"], rel=1e-11)
    summary = result.summary("pensions")
    rate, shift = summary["discount_rate"], 1e-5
    text = everything(
        basis={"interest": rate},
        stages={"pensions": {"sensitivities": ["up", "down"]}},
        sensitivities={"up": {"interest": {"add": shift}}, "down": {"interest": {"add": -shift}}},
    )
    flat = value(text, members=members, **FILES)
    assert flat.summary("pensions")["dbo"] == approx(summary["dbo"], rel=1e-11)
    up, down = flat.table("pensions", "sensitivities")["dbo"]
    assert (down - up) / (2 * shift) / summary["dbo"] * (1 + rate) == approx(
        summary["duration"], rel=1e-6
    )


def test_the_floors_order_the_obligation_of_savings(value):
    members = random_members(8, plans={"savings": PLANS["savings"]}).filter(status="active").head(8)
    names = ("straight", "savings", "vested")
    rows = pl.concat(members.with_columns(plan=pl.lit(name)) for name in names)
    stored = value(everything(), members=rows, **FILES).table("pensions", "members")
    straight, floored, vested = (stored.filter(plan=name)["dbo"] for name in names)
    assert (floored >= straight).all() and (floored > straight).any()
    savings = members["savings"] * members["count"]
    assert vested.to_list() == approx([max(pair) for pair in zip(straight, savings, strict=True)])
