"""The note and gain and loss by source. Expected values are identities or hand arithmetic."""

import numpy as np
import polars as pl
import pytest
from pension_support import (
    FILES,
    PLANS,
    everything,
    expected_members,
    person,
    plans_a_year_on,
    random_members,
    simple,
    year_on,
)
from pytest import approx
from support import run_valuation

from thiele.pipeline.findings import BadInput
from thiele.pipeline.pensions import families
from thiele.schemas.pensions.ias19_note import EXITS, SOURCES

HALF = 1.03**0.5
LINES = (*SOURCES, "remainder", "demographic", "financial", "past_service_cost")
ACTIVE = pl.col("status") == "active"
SOME = {name: PLANS[name] for name in ("final", "average", "savings", "severance", "jubilee")}


class ExactYear:
    """Last year's run, and the members and movements that its basis expects."""

    def __init__(self, folder, **more):
        self.more, files = more, {"curve": {"term": [1, 30], "rate": [0.01, 0.04]}, **FILES}
        self.files, self.opening = files, random_members(11, each=3, plans=SOME)
        self.first = run_valuation(folder, everything(**more), members=self.opening, **files)
        self.members, chance = expected_members(self.first), year_on(self.first).year.chance
        self.movements = pl.concat(
            self.opening.select(
                "member_id", "plan", event=pl.lit(event), count=pl.col("count") * chance[:, k]
            )
            for k, event in enumerate(EXITS)
        ).filter(pl.col("count") > 0)
        self.paid = dict(self.first.table("pensions", "totals")["plan", "expected_benefits"].rows())

    def note(self, value, members=None, movements=None, plans=None, basis=None, **options):
        note = {"kind": "ias19_note", "pensions": "pensions", "movements": "movements"}
        note |= {"benefits_paid": self.paid, "member_contributions": 50_000} | options
        text = everything(
            2026,
            plans=plans or plans_a_year_on(),
            stages={"pensions": {}, "note": note},
            inputs={"previous": str(self.first.folder), "movements": "movements.csv"},
            **self.more | ({"basis": basis} if basis else {}),
        )
        members = self.members if members is None else members
        movements = self.movements if movements is None else movements
        result = value(text, members=members, movements=movements, **self.files)
        for name in ("obligation", "plan_assets", "net_liability", "asset_ceiling"):
            if (result.folder / "note" / f"{name}.parquet").exists():
                *steps, closing = result.table("note", name)["amount"]
                assert sum(steps) == approx(closing, abs=1e-4), name
        return result


@pytest.fixture(scope="module")
def year(tmp_path_factory):
    return ExactYear(tmp_path_factory.mktemp("opening"))


def moved(result):
    rows = result.table("note", "members")
    return {line for line in LINES if rows[line].abs().max() > 1e-5}


def lines(result, table):
    return {
        row[0]: row[1] if len(row) == 2 else row[1:] for row in result.table("note", table).rows()
    }


def changed(rows, where, **columns):
    return rows.with_columns(
        pl.when(where).then(new).otherwise(name).alias(name) for name, new in columns.items()
    )


def test_a_year_that_follows_the_basis_has_no_gain_or_loss(year, value, monkeypatch):
    monkeypatch.setattr(families, "BATCH_ROWS", 40)
    # The fund pays each benefit when the obligation expects it, and so loses the same interest.
    before = year.first.summary("pensions")
    gross = before["service_cost"] + before["member_contributions"]
    lost = 0.03 * (before["dbo"] + gross) - before["interest_cost"]
    assets = 4e7 * 1.03 + (900_000 + 50_000) * HALF - sum(year.paid.values()) - lost
    result = year.note(value, opening_assets=4e7, employer_contributions=900_000, assets=assets)
    assert moved(result) == set()
    assert list(lines(result, "sources").values()) == approx([0] * 11, abs=1e-4)
    summary, obligation = result.summary("note"), lines(result, "obligation")
    assert obligation["Current service cost"] == approx(gross * 1.03 - 50_000)
    assert obligation["Interest cost"] == approx(before["interest_cost"] - 0.03 * gross)
    assert summary["other_comprehensive_income"] == approx(0, abs=1e-4)
    assert summary["funding_ratio"] == approx(assets / summary["dbo"])
    assert result.table("note", "maturity")["dbo"].sum() == approx(summary["dbo"])


@pytest.mark.parametrize(
    ("line", "where", "columns"),
    [
        ("salary", ACTIVE, {"salary": pl.col("salary") * 1.05}),
        ("savings", ACTIVE, {"savings": pl.col("savings") * 1.01}),
        (
            "pension_increases",
            pl.col("origin_id").is_null() & ~ACTIVE,
            {"pension": pl.col("pension") * 1.02},
        ),
        (
            "remainder",
            pl.col("member_id") == "0000",
            {"birth_date": pl.col("birth_date").dt.offset_by("-2y")},
        ),
    ],
)
def test_other_amounts_move_only_their_line(year, value, line, where, columns):
    result = year.note(value, changed(year.members, where, **columns))
    assert moved(result) == {line}
    expected_dbo = result.table("note", "totals")["expected_dbo"].sum()
    assert lines(result, "sources")[line] == approx(result.summary("note")["dbo"] - expected_dbo)


@pytest.mark.parametrize(
    ("line", "event", "follower"),
    [
        ("turnover", "leaving", "deferred"),
        ("disability", "disability", "disabled"),
        ("retirement", "retirement", "pensioner"),
        ("death", "death", "spouse after death"),
    ],
)
def test_twice_as_many_exits_move_only_their_line(year, value, line, event, follower):
    count, who = pl.col("count"), pl.col("member_id")
    member = year.members.filter(plan="average").filter(who.str.ends_with(" pensioner"))[
        "origin_id"
    ][0]
    exits = (who == member) & (pl.col("event") == event)
    more = year.movements.filter(exits)["count"].item()
    members = changed(year.members, who == member, count=count - more)
    members = changed(members, who == f"{member} {follower}", count=count * 2)
    assert moved(year.note(value, members, changed(year.movements, exits, count=count * 2))) == {
        line
    }


def test_an_entrant_costs_the_obligation_less_what_was_brought_in(year, value):
    entrant = year.members.filter(ACTIVE, plan="savings")[0].with_columns(member_id=pl.lit("new"))
    brought = {"member_id": "new", "plan": "savings", "event": "transfer_in", "amount": 30_000.0}
    movements = pl.concat([year.movements, pl.DataFrame([brought])], how="diagonal")
    result = year.note(value, pl.concat([year.members, entrant]), movements)
    assert moved(result) == {"entrants"}
    dbo = result.table("pensions", "members")["dbo"][-1]
    assert lines(result, "sources")["entrants"] == approx(dbo - 30_000 * HALF)


@pytest.mark.parametrize(
    ("line", "basis"),
    [
        ("demographic", {"disability": 0.02, "capital_take_up": 0.5}),
        ("financial", {"interest": 0.02, "salary_scale": 1.0}),
    ],
)
def test_new_assumptions_move_their_line_and_jubilees_go_to_profit_or_loss(
    year, value, line, basis
):
    result = year.note(value, basis=basis)
    assert moved(result) == {line}
    totals = result.table("note", "totals")
    change = totals["closing_dbo"] - totals["expected_dbo"]
    of_jubilees = change.filter(totals["plan"] == "jubilee").item()
    recognised = lines(result, "cost")[f"{line.title()} assumptions"]
    assert recognised == approx((of_jubilees, change.sum() - of_jubilees))


def test_an_amendment_is_past_service_cost_but_indexed_limits_are_experience(year, value):
    plans = plans_a_year_on()
    plans["severance"] = plans["severance"] | {"months": {3: 4, 10: 8, 25: 24}}
    plans["final"] = PLANS["final"]
    result = year.note(value, plans=plans)
    assert moved(result) == {"past_service_cost", "salary"}
    severance = result.table("note", "totals").filter(plan="severance")
    assert lines(result, "obligation")["Past service cost"] == approx(
        severance["expected_dbo"].item()
    )
    assert (
        "plans.severance is new or changed (months)"
        in result.finished.manifest.stages["note"].warnings[0]
    )


def test_a_settlement_is_measured_on_the_new_basis(year, value):
    row = year.members.filter(pl.col("origin_id").is_null(), status="pensioner")[0]
    is_settled = pl.col("member_id") == row["member_id"].item()
    paid = row.select("member_id", "plan", "count", event=pl.lit("settlement"), amount=1e6)
    movements = pl.concat([year.movements, paid], how="diagonal")
    kept = year.note(value, basis={"interest": 0.02})
    result = year.note(value, year.members.filter(~is_settled), movements, basis={"interest": 0.02})
    assert moved(result) == {"financial"}
    dbo = kept.table("pensions", "members").filter(is_settled)["dbo"].item()
    assert lines(result, "cost")["Loss on settlements"] == approx((1e6 - dbo, 0))


def test_on_a_curve_the_remainder_is_nil_too(tmp_path, value):
    more = {"basis": {"interest": "bonds"}, "curves": {"bonds": {"path": "curve.csv"}}}
    assert moved(ExactYear(tmp_path / "opening", **more).note(value)) == {"financial"}


def one_pensioner(value, note, **files):
    """Two more payments of 1,100 in advance at 10 %: 2,100 at the opening, and 1,100 a year on."""
    plan = {"kind": "flat_amount", "amount": 0, "frequency": 1}
    members = [person(129, pension=1100)]
    first = value(simple(plan, {"interest": 0.1}), members=members)
    text = simple(plan, {"interest": 0.1}, 2026, {"previous": str(first.folder)})
    text = (
        text.removesuffix("}")
        + f', note = {{kind = "ias19_note", pensions = "pensions", {note}}}}}'
    )
    return value(text, **{"members": members} | files)


def test_assets_and_their_ceiling_by_hand(value):
    result = one_pensioner(
        value,
        "benefits_paid = 1100, paid_directly = 1100, employer_contributions = 0, "
        "opening_assets = 3000, opening_asset_ceiling = 400, "
        "assets = {bonds = 2500, shares = 1000}, asset_ceiling = 300",
    )
    # The effect is 3000 − 2100 − 400 = 500 at the opening, and 3500 − 1100 − 300 = 2100 a year on.
    assert list(lines(result, "asset_ceiling").values()) == approx([500, 50, 1550, 2100])
    cost, summary = lines(result, "cost"), result.summary("note")
    assert cost["Net interest"] == approx((100 - 300 + 50, 0))
    assert cost["Return above interest"] == approx((0, -200))
    assert (summary["net_liability"], summary["other_comprehensive_income"]) == approx((-300, 1350))
    assert summary["next_year_cost"] == approx(0 - 350 + 210)


def test_a_pensioner_who_is_gone_has_died(value):
    result = one_pensioner(
        value, "benefits_paid = 1000", members="member_id,plan,status,sex,birth_date\n"
    )
    sources = lines(result, "sources")
    assert (sources["death"], sources["payments"]) == approx((-1100, -100 * 1.1**0.5))
    assert np.isclose(sources["remainder"], 0)
    assert lines(result, "net_liability")["Paid by the employer"] == -1000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"benefits_paid": 5}, "benefits_paid: is needed by plan"),
        ({"member_contributions": None}, "member_contributions: is needed"),
        ({"assets": 5, "employer_contributions": 0}, "opening_assets: is needed"),
        ({"asset_ceiling": 5}, 'applies only with "assets"'),
        ({"previous_stage": "pension"}, 'no pension stage "pension". Did you mean'),
    ],
)
def test_what_the_note_cannot_know_is_refused(year, value, options, message):
    with pytest.raises(BadInput, match=message):
        year.note(value, **options)
