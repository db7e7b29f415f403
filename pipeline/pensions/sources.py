"""Gain and loss by source, for each member of the previous run and for entrants.

A family is a row of the previous run with the rows of this run that stem from it. Its experience is
what it costs at the year's end, in obligation and payments, less what it was expected to cost. Each
source is worked out apart from that total, so their difference, the remainder, is a true check.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.caching import cached_property
from thiele.pipeline.pensions import remeasuring
from thiele.pipeline.pensions.columns import in_plans_that
from thiele.pipeline.pensions.lives import ACTIVE, KEY
from thiele.pipeline.pensions.payments import DEATH, DISABILITY, LEAVING, RETIREMENT
from thiele.pipeline.pensions.remeasuring import Remeasured, obligation, obligation_or
from thiele.pipeline.pensions.steps import ModelSteps
from thiele.pipeline.pensions.valuing import MONTHS, value_members
from thiele.pipeline.pensions.year_on import REMARRIAGE, ROW, STAY, YearOn
from thiele.schemas.pensions.ias19_note import EXITS, MEMBER_MOVES, SOURCES
from thiele.schemas.pensions.plans import FlatAmount, Plan

SOURCE_OF_EXIT = ("retirement", "turnover", "disability", "death", "death")
EXIT_TO_STATUS = {
    "pensioner": RETIREMENT,
    "deferred": LEAVING,
    "disabled": DISABILITY,
    "spouse": DEATH,
    "orphan": DEATH,
    "active": LEAVING,
}
"""Who is active again has undone a leaving; a recovery is told apart below."""
SLIVER = 1e-9
"""The share of a row's count that may be lost in rounding."""


class Families(NamedTuple):
    opening: pl.DataFrame
    """Rows of the previous run with `dbo` and `expected_dbo`; of entrants, only the key."""
    closing: pl.DataFrame
    """Rows of this run with `dbo`, and in ROW their family's place.

    `plan` is the plan of the previous run that they are compared with, and `later_plan` their own.
    """
    movements: pl.DataFrame
    """With ROW, and with `count` filled in."""

    def summed(self, rows: pl.DataFrame, amounts: ArrayLike) -> Floats:
        weights = np.asarray(amounts, dtype=np.float64)
        return np.bincount(rows[ROW].to_numpy(), weights, self.opening.height).astype(np.float64)

    def moved(self, event: str, what: pl.Expr) -> Floats:
        rows = self.movements.filter(pl.col("event") == event)
        return self.summed(rows, rows.select(what.fill_null(0)).to_series().to_numpy())


def half_year(rate: float) -> float:
    """Payments other than the expected ones fall at mid-year."""
    return float((1 + rate) ** 0.5)


def explain_entrants(families: Families, steps: ModelSteps, rate: float) -> pl.DataFrame:
    amount = pl.col("amount")
    paid = np.sum([families.moved(event, amount) for event in (*EXITS, "withdrawal")], axis=0)
    brought, settled = families.moved("transfer_in", amount), families.moved("settlement", amount)
    values = _by_family(families, families.closing, remeasuring.of_members(families.closing, steps))
    loss = values.indexed + half_year(rate) * (paid - brought)
    columns = {"benefits_paid": paid, "transfers_in": brought, "settlement_payments": settled}
    columns |= _changes(values) | {"closing_dbo": values.amended}
    return _table(families, columns | {"entrants": loss, "experience": loss})


def _by_family(families: Families, rows: pl.DataFrame, values: Remeasured) -> Remeasured:
    indexed, demographic, financial, amended, gaps = (families.summed(rows, v) for v in values)
    return Remeasured(indexed, demographic, financial, amended, gaps > 0)


def _changes(*parts: Remeasured) -> dict[str, Floats]:
    indexed, demographic, financial, amended = np.sum([part[:4] for part in parts], axis=0)
    return {
        "demographic": demographic - indexed,
        "financial": financial - demographic,
        "past_service_cost": amended - financial,
    }


def _promises_by_row(plan: Plan) -> bool:
    return isinstance(plan, FlatAmount) and plan.amount is None


def _table(families: Families, columns: dict[str, Floats]) -> pl.DataFrame:
    nothing = np.zeros(families.opening.height)
    amounts = {
        column.name: nothing + columns.get(column.name, 0) for column in MEMBER_MOVES.additive
    }
    return families.opening.select(KEY).with_columns(**amounts)


@dataclass(frozen=True)
class Continuing:
    """Families that have a row in the previous run."""

    families: Families
    steps: ModelSteps
    rate: float

    @cached_property
    def year_on(self) -> YearOn:
        return YearOn(self.families.opening, self.steps.opening)

    @cached_property
    def per_stayer(self) -> Floats:
        """The obligation that was expected for one who stays."""
        return obligation(self.year_on.stayed.with_columns(count=1.0), self.steps.expected)

    def _with_exit(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The outcome of the year that each later row stands for."""
        was, status = self.families.opening["status"].gather(rows[ROW]), pl.col("status")
        expected = self.year_on.stayed["status"].gather(rows[ROW])
        retired = self.families.moved("retirement", pl.col("count"))[rows[ROW].to_numpy()] > 0
        return rows.with_columns(
            exit=pl.when((status == was) | ((status == expected) & ~pl.Series(retired)))
            .then(STAY)
            .when(ACTIVE & (was == "disabled"))
            .then(DISABILITY)
            .otherwise(status.replace_strict(EXIT_TO_STATUS, return_dtype=pl.Int64))
        )

    def by_outcome(self, rows: pl.DataFrame, amounts: ArrayLike) -> Floats:
        table = np.zeros_like(self.year_on.year.chance)
        np.add.at(table, (rows[ROW].to_numpy(), rows["exit"].to_numpy()), np.asarray(amounts))
        return table

    @cached_property
    def closing(self) -> pl.DataFrame:
        """As last year's promise sees them.

        An amount that only last year's plan needs is taken as expected. An amount that a row
        promises is part of the plan, and so stays last year's; `promised` keeps this year's.
        For who changed plan, so are the service that is credited and the retirement age.
        """
        rows = self._with_exit(self.families.closing)
        expected, works = self.year_on.stayed[rows[ROW]], ACTIVE & (pl.col("exit") == STAY)
        by_row = in_plans_that(self.steps.expected.usual.plans, _promises_by_row)
        later = [
            name for name, plan in self.steps.amended.usual.plans.items() if _promises_by_row(plan)
        ]
        by_row_now = pl.col("later_plan").is_in(pl.Series(later, dtype=pl.String).implode())
        rows = rows.with_columns(
            promised=pl.when(works & by_row & by_row_now).then("pension"),
            pension=pl.when(~(works & (by_row | by_row_now))).then("pension"),
        )
        has_moved = works & (pl.col("later_plan") != pl.col("plan"))
        return rows.with_columns(
            *(
                pl.coalesce(name, pl.when(works).then(expected[name]))
                for name in ("salary", "savings", "pension", "state_pension")
            ),
            *(
                pl.when(has_moved).then(expected[name]).otherwise(name).alias(name)
                for name in ("entry_date", "retirement_age")
            ),
        )

    @cached_property
    def settled(self) -> pl.DataFrame:
        count = self.families.moved("settlement", pl.col("count"))
        return self.year_on.stayed.with_columns(count=count).filter(pl.col("count") > 0)

    @cached_property
    def _closing_values(self) -> Remeasured:
        return remeasuring.of_members(self.closing, self.steps)

    @cached_property
    def members(self) -> Remeasured:
        """By family, like `settled_values`."""
        return _by_family(self.families, self.closing, self._closing_values)

    @cached_property
    def settled_values(self) -> Remeasured:
        values = remeasuring.of_settled(self.settled, self.steps)
        return _by_family(self.families, self.settled, values)

    @cached_property
    def heads(self) -> tuple[Floats, Floats]:
        """How many of each family met each outcome; and how many of them have no known cause."""
        families, lives = self.families, self.year_on.lives
        heads = self.by_outcome(self.closing, self.closing["count"])
        has_survivors = heads[:, DEATH] > 0
        heads[:, DEATH] = 0
        heads[:, STAY] += families.summed(self.settled, self.settled["count"])
        for outcome, event in enumerate(EXITS):
            heads[:, outcome] = np.maximum(
                heads[:, outcome], families.moved(event, pl.col("count"))
            )
        gone = lives.weight - heads.sum(axis=1)
        gone = np.where(gone > SLIVER * lives.weight, gone, 0.0)
        has_died = has_survivors | ~lives.active
        cause: Ints = np.select(
            [has_died, lives.years_to_retirement <= 1], [DEATH, RETIREMENT], LEAVING
        )
        heads[np.arange(len(gone)), cause] += gone
        return heads, np.where(has_survivors, 0.0, gone)

    @cached_property
    def left(self) -> Floats:
        """By outcome: the obligation that remains, before any change of assumptions or plan."""
        return self.by_outcome(self.closing, self._closing_values.indexed)

    @cached_property
    def paid(self) -> Floats:
        """By outcome: the amounts that movements give, and the formula's for all others."""
        by_formula, amount = self.year_on.year.paid, pl.col("amount")
        paid = self.heads[0] * by_formula
        for outcome, event in enumerate(EXITS):
            given = self.families.moved(event, pl.when(amount.is_not_null()).then("count"))
            paid[:, outcome] += self.families.moved(event, amount) - given * by_formula[:, outcome]
        return paid

    def _of_stayers(self) -> dict[str, Floats]:
        """Actual data takes the place of the expected, one kind at a time."""
        actual = self.closing.filter(pl.col("exit") == STAY)
        settled, family = self.settled, actual[ROW].to_numpy()
        rows = self.year_on.stayed[family].with_columns(count=actual["count"])
        changes: list[tuple[str, list[pl.Series]]] = [
            ("salary", [*actual.select("salary", "state_pension")]),
            ("savings", [*actual.select("savings", "pension")]),
            ("death", [*actual.select("married", "spouse_birth_date", "spouse_sex")]),
            *(("reclassification", [actual[name]]) for name in self.steps.opening.columns),
        ]
        value, losses = self.per_stayer[family] * actual["count"].to_numpy(), {}
        for source, columns in changes:
            rows = rows.with_columns(columns)
            before, value = value, obligation_or(value, rows, self.steps.indexed)
            losses[source] = self.families.summed(actual, value - before)
        limits = obligation(settled, self.steps.indexed) - obligation(settled, self.steps.expected)
        losses["salary"] += self.families.summed(settled, limits)
        active = self.year_on.lives.active
        amounts = losses["savings"]
        return losses | {"savings": amounts * active, "pension_increases": amounts * ~active}

    def _curve_effect(self) -> Floats:
        """A curve unwinds at its own first rate, but interest is shown at the single rate."""
        model = self.steps.opening.usual
        if model.curve.flat_rate is not None:
            return np.zeros(self.families.opening.height)
        values = value_members(self.families.opening, self.steps.opening)
        to_year_end = 1 / model.discount[1, 0]
        on_payments = model.discount[0] * to_year_end - (1 + self.rate) ** (1 - MONTHS / 12)
        on_balance = values.total(values.dbo + values.cost) * (to_year_end - 1 - self.rate)
        return np.asarray(on_balance - values.total(values.first_year * on_payments))

    def explain(self) -> pl.DataFrame:
        families, steps, year = self.families, self.steps, self.year_on.year
        opening, half, amount = families.opening, half_year(self.rate), pl.col("amount")
        successors = self._with_exit(self.year_on.successors())
        members, settled = self.members, self.settled_values
        expected_left = self.by_outcome(successors, obligation(successors, steps.expected))
        (heads, _), left, paid = self.heads, self.left, self.paid
        expected_heads = year.chance * self.year_on.lives.weight[:, None]

        # An exit costs what it leaves behind and what is paid, less what staying would have cost.
        staying = self.per_stayer + half * year.paid[:, STAY]
        by_exit = left - expected_left + half * (paid - expected_heads * year.paid)
        by_exit -= (heads - expected_heads) * staying[:, None]
        losses = {source: np.zeros(opening.height) for source in SOURCES} | self._of_stayers()
        for outcome in range(REMARRIAGE + 1):
            losses[SOURCE_OF_EXIT[outcome]] += by_exit[:, outcome]
        brought, withdrawn = (
            families.moved("transfer_in", amount),
            families.moved("withdrawal", amount),
        )
        losses["savings"] += half * (withdrawn - brought)

        benefits = paid.sum(axis=1) + withdrawn
        before = members.indexed + settled.indexed
        unexpected = benefits - brought - opening["expected_benefits"].to_numpy()
        curve_effect, expected_dbo = self._curve_effect(), opening["expected_dbo"].to_numpy()
        experience = before + half * unexpected - expected_dbo - curve_effect
        columns = _changes(members, settled)
        columns["financial"] += curve_effect
        columns |= {
            "opening_dbo": opening["dbo"].to_numpy(),
            "expected_dbo": expected_dbo,
            "benefits_paid": benefits,
            "transfers_in": brought,
            "settlement_payments": families.moved("settlement", amount),
            "settled_dbo": settled.amended,
            "closing_dbo": members.amended,
            "experience": experience,
            "remainder": experience - sum(losses.values()),
        }
        return _table(families, columns | losses)
