"""The movement of the portfolio and of the reserve, for some policies."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.life.close.books import AS_OF, YEAR, Books, booked, reserves
from thiele.pipeline.life.close.by_cover import with_shares_paid
from thiele.pipeline.life.close.misfits import (
    Tolerances,
    against_the_tariff,
    as_findings,
    before_the_beginning,
    unexplained,
    unfunded_alterations,
)
from thiele.pipeline.life.close.periods import NO_DAY, RECORD, TOTAL_SUM, Course, course
from thiele.pipeline.life.close.rolling import FLOWS, roll
from thiele.pipeline.life.close.rolling_formulas import OWED
from thiele.pipeline.totals import sum_by
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.life.close.close import RESERVE, CloseOptions
from thiele.schemas.life.close.movements import KINDS

LINES = [column.name for column in RESERVE]
STEPS = ("opening", *KINDS, "remainder", "closing")
MEASURES = ["cases", "count", "sum_insured", "paid"]
_LINE_OF = {
    "opening": "opening",
    "new_business": "alterations",
    "reinstatement": "alterations",
    "bonus": "bonus",
    "alteration": "alterations",
    "paid_up": "paid_ups",
    "transition": "transitions",
    "death": "deaths",
    "surrender": "surrenders",
    "maturity": "maturities",
    "closing": "remainder",
}
"""Where the reserve goes that a period begins or ends with. New business begins with none."""


class Moved(NamedTuple):
    policies: pl.DataFrame
    findings: pl.DataFrame
    reserve: pl.DataFrame
    """`LINES` by product."""
    flows: pl.DataFrame
    """`FLOWS` by product."""
    portfolio: pl.DataFrame
    """`MEASURES` by product and movement."""


@dataclass(frozen=True)
class ReserveMovement:
    books: Books
    basis: Basis
    options: CloseOptions

    @property
    def tolerances(self) -> Tolerances:
        own = self.options
        return Tolerances(own.tolerance, own.benefit_tolerance, own.surrender_tolerance)

    def of(
        self, then: pl.DataFrame, credited: pl.DataFrame, now: pl.DataFrame, movements: pl.DataFrame
    ) -> Moved:
        """From all that is known of some policies. `credited` is part of `then`, with its bonus."""
        books = self.books
        then, credited, now = self._records(then, 0), self._records(credited, 0), self._records(now)
        begun, has_begun = books.elapsed > 0, books.elapsed + YEAR > 0
        awaited = then.filter(~begun & has_begun)
        opening, closing = then.filter(begun), now.filter(has_begun)
        future = pl.concat([now.filter(~has_begun), _without(then.filter(~has_begun), now)])
        early = before_the_beginning(
            movements.join(future, "policy_id", "semi", maintain_order="left")
        )
        movements = _with_awaited(_without(movements, future), awaited, closing)
        last = pl.concat([closing, _without(awaited, closing).with_columns(count=0.0)])
        entering = _without(last, opening).with_columns(
            count=0.0, state=self.books.first_state(), bonus_sum=None, bonus_account=None
        )
        held = pl.concat(
            [
                _begun(_without(opening, credited), "opening"),
                _begun(credited, "bonus"),
                _begun(entering.cast(opening.schema), "opening"),
            ]
        )
        periods, steps = course(books, held, last, movements)
        uncredited = _begun(opening.join(credited, "policy_id", "semi"), "opening").with_columns(
            _until=pl.lit(0, pl.Int64), _ended_by=pl.lit("bonus"), _moved_out=NO_DAY
        )
        periods = pl.concat([uncredited.sort("policy_id"), periods]).filter(pl.col("count") > 0)
        ids = pl.concat([last, _without(opening, last)]).select("policy_id", "product")
        moved = self._moved(ids, Course(periods, steps), closing)
        return moved._replace(findings=pl.concat([moved.findings, as_findings(early)]))

    def _records(self, policies: pl.DataFrame, as_of: int = YEAR) -> pl.DataFrame:
        return policies.with_columns(
            pl.lit(as_of, pl.Int64).alias(AS_OF),
            state=pl.coalesce("state", self.books.first_state()),
        ).select(RECORD)

    def _moved(self, ids: pl.DataFrame, course: Course, closing: pl.DataFrame) -> Moved:
        periods = course.periods
        rolled = roll(self.books, self.basis, self.options, periods)
        entries = pl.concat([_period_lines(periods, rolled), self._closing_lines(closing)])
        numbered = entries.join(
            ids.select("policy_id").with_row_index(), "policy_id", maintain_order="left"
        )
        policy = numbered["index"].to_numpy()
        policies = ids.with_columns(
            pl.Series(line, np.bincount(policy, numbered[line], ids.height), pl.Float64)
            for line in LINES
        )
        flows = periods.select("product", *(pl.Series(name, rolled[name]) for name in FLOWS))
        ends = periods.select(
            "policy_id",
            *(pl.Series(f"_{name}_each", rolled[name]) for name in OWED),
            _kind="_ended_by",
            _at="_until",
        )
        same = ["policy_id", "_kind", "_at"]
        ends = ends.unique(same, keep="first", maintain_order=True)
        steps = course.steps.join(ends, same, "left", maintain_order="left")
        course = course._replace(steps=with_shares_paid(self.books, steps))
        return Moved(
            policies,
            self._findings(policies, course, closing),
            sum_by(entries, ["product"], LINES),
            sum_by(flows, ["product"], FLOWS),
            _portfolio(course, closing),
        )

    def _closing_lines(self, closing: pl.DataFrame) -> pl.DataFrame:
        unchanged = self.books.by_row(closing, ["reserve"], booked)["reserve"]
        reserve = reserves(self.books.closing, closing)
        lines = {"remainder": unchanged, "change_of_basis": reserve - unchanged, "closing": reserve}
        return _entries(closing, lines)

    def _findings(
        self, policies: pl.DataFrame, course: Course, closing: pl.DataFrame
    ) -> pl.DataFrame:
        remainders = policies.select("policy_id", "remainder")
        last = course.periods.filter(_ended_by="closing")
        rolled = remainders.join(last, "policy_id", "left", maintain_order="left")
        odd = against_the_tariff(self.books, course.steps, self.tolerances).drop_nulls("finding")
        jumps = unfunded_alterations(policies, course.steps, self.tolerances)
        return pl.concat(
            [
                as_findings(unexplained(rolled, closing, self.tolerances.amount)),
                as_findings(odd.join(remainders, "policy_id", maintain_order="left")),
                as_findings(_without(jumps, odd)),
            ]
        )


def _without(rows: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
    return rows.join(others, "policy_id", "anti", maintain_order="left")


def _begun(records: pl.DataFrame, cause: str) -> pl.DataFrame:
    nil = pl.lit(0, pl.Int64)
    return records.with_columns(
        _since=nil, _begun_by=pl.lit(cause), _moved_in=NO_DAY, _taken=0.0, _late=nil
    )


def _with_awaited(
    movements: pl.DataFrame, awaited: pl.DataFrame, closing: pl.DataFrame
) -> pl.DataFrame:
    """Last year's future business needs no movement to begin."""
    unannounced = _without(awaited, movements.filter(pl.col("movement") == "new_business"))
    heard_of = pl.concat([closing["policy_id"], movements["policy_id"]]).implode()
    begins = unannounced.filter(pl.col("policy_id").is_in(heard_of)).select(
        "policy_id", "count", movement=pl.lit("new_business"), date="issue_date", amount=0.0
    )
    return pl.concat([movements, begins], how="diagonal")


def _entries(records: pl.DataFrame, lines: dict[str, Floats]) -> pl.DataFrame:
    nothing = np.zeros(records.height)
    columns = (pl.Series(line, lines.get(line, nothing)) for line in LINES)
    return records.select("policy_id", "product", *columns)


def _period_lines(periods: pl.DataFrame, rolled: dict[str, Floats]) -> pl.DataFrame:
    """A movement's line is the reserve just after it, less that just before."""
    lines = {
        "premiums": rolled["needed_premium"],
        "interest": rolled["interest"],
        "risk": -rolled["risk"],
        "annuities": -rolled["annuities"],
    }
    begins, ends = (periods[cause].replace_strict(_LINE_OF) for cause in ("_begun_by", "_ended_by"))
    for line in dict.fromkeys(_LINE_OF.values()):
        after, before = (begins == line).to_numpy(), (ends == line).to_numpy()
        lines[line] = rolled["first"] * after - rolled["last"] * before
    return _entries(periods, lines)


def _portfolio(course: Course, closing: pl.DataFrame) -> pl.DataFrame:
    def held(records: pl.DataFrame, movement: pl.Expr, sign: int) -> pl.DataFrame:
        return records.select(
            "product", movement=movement, count=sign * pl.col("count"), sum_insured=sign * TOTAL_SUM
        )

    parts = [
        held(course.periods, pl.col("_begun_by"), 1),
        held(course.periods, pl.col("_ended_by").replace("closing", "remainder"), -1),
        held(closing, pl.lit("remainder"), 1),
        held(closing, pl.lit("closing"), 1),
        course.periods.filter(_ended_by="bonus", _until=0, _begun_by="opening")
        .join(course.steps.filter(_kind="bonus"), "policy_id", "anti", maintain_order="left")
        .select("product", movement="_ended_by", cases="count"),
        course.steps.select("product", movement="_kind", cases="_cases", paid="_paid"),
    ]
    entries = pl.concat(parts, how="diagonal").fill_null(0.0)
    return sum_by(entries, ["product", "movement"], MEASURES)
