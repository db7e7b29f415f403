"""Cuts each policy's year into periods, from one movement to the next.

A period is a record of the policies with the months `_since` and `_until`, counted from the
opening, and the causes `_begun_by` and `_ended_by`. `_moved_in` and `_moved_out` are the day of a
death or transition within the month before, or 0. `_taken` is what an alteration paid each policy
as the period began, and `_late` the months by which its movement lies before the year. A movement's
own columns begin with an underscore, and those of this year's record end in `_now`.
"""

from typing import NamedTuple

import polars as pl

from thiele.pipeline.life.close.books import AS_OF, YEAR, Books
from thiele.pipeline.life.further_columns import (
    FURTHER,
)
from thiele.schemas.life.close.movements import CHANGES, ENTRIES, EXITS, KINDS, MOVES
from thiele.schemas.life.policies import POLICIES

BONUS = ["bonus_sum", "bonus_account", AS_OF]
RECORD = [*POLICIES.names, FURTHER, AS_OF]
_HELD = [*RECORD, "_since", "_begun_by", "_moved_in", "_taken", "_late"]
_TERMS = [c for c in RECORD if c not in ("policy_id", "count", "state", *BONUS)]
NIL = 1e-9
"""Of a row's count: what rounding may leave when all of it has gone."""
TOTAL_SUM = (pl.col("sum_insured") + pl.col("bonus_sum").fill_null(0)) * pl.col("count")
SHARED = "_shared"
"""Numbers a movement that several covers share."""
_STEP = [
    "_kind",
    "_date",
    "_month",
    "_at",
    "_paid",
    "_sum",
    "_cases",
    "_goes_on",
    "_to",
    "_finding",
    SHARED,
]
NO_DAY = pl.lit(0, pl.Int8)
_KIND = pl.col("_kind")


class Course(NamedTuple):
    periods: pl.DataFrame
    """The last of each policy is ended by "closing"; its count is 0 if the policy has left."""
    steps: pl.DataFrame
    """The record before each movement, with `_STEP`."""


def course(books: Books, held: pl.DataFrame, now: pl.DataFrame, movements: pl.DataFrame) -> Course:
    """`held` has each policy's first record, with count 0 if not in force; `now` its last."""
    now = now.select("policy_id", pl.col(RECORD[1:]).name.suffix("_now"))
    ordered = _ordered(books, movements).join(now, "policy_id", "left", maintain_order="left")
    moves = pl.col("policy_id").is_in(ordered["policy_id"].implode())
    held = held.select(_HELD)
    periods, held = [_last(held.filter(~moves))], held.filter(moves)
    steps = []
    for turn in ordered.partition_by("_turn", maintain_order=True) or [ordered]:
        step = _judged(books, turn.join(held, "policy_id", maintain_order="left"))
        steps.append(step.select(*RECORD, *_STEP))
        step = step.filter("_applies")
        periods.append(step.select(*_HELD, _until="_at", _ended_by="_kind", _moved_out="_within"))
        waiting = held.join(step, "policy_id", "anti", maintain_order="left")
        held = pl.concat([waiting, _after(books, step).select(_HELD).cast(held.schema)])
    return Course(pl.concat([*periods, _last(held)]), pl.concat(steps))


def _last(held: pl.DataFrame) -> pl.DataFrame:
    return held.with_columns(
        _until=pl.lit(YEAR, pl.Int64), _ended_by=pl.lit("closing"), _moved_out=NO_DAY
    )


def _ordered(books: Books, movements: pl.DataFrame) -> pl.DataFrame:
    """A movement on the first of a month comes before that day's payments, any other at its end."""
    start, day, kind = (
        books.opening.run_file.valuation.time_zero,
        pl.col("date"),
        pl.col("movement"),
    )
    month = (day.dt.year() - start.year) * 12 + day.dt.month().cast(pl.Int64) - start.month
    rank = kind.replace_strict(KINDS, range(len(KINDS)), return_dtype=pl.Int8)
    leaving = pl.col("count").fill_null(0) * kind.is_in(["death", *EXITS])
    return (
        movements.sort(kind != "new_business", day, rank, maintain_order=True)
        .select(
            "policy_id",
            SHARED,
            _kind=kind,
            _date=day,
            _month=month,
            _at=(month + (day.dt.day() > 1)).clip(0, YEAR),
            _within=day.dt.day() * (kind.is_in(MOVES) & (day.dt.day() > 1) & (month >= 0)),
            _paid="amount",
            _count="count",
            _state="state",
            _sum="sum_insured",
            _turn=pl.int_range(pl.len()).over("policy_id"),
            _stops_later=(kind == "paid_up").cum_sum(reverse=True).over("policy_id") > 0,
            _left=leaving.cum_sum(reverse=True).over("policy_id"),
        )
        .sort("_turn", maintain_order=True)
    )


def _judged(books: Books, step: pl.DataFrame) -> pl.DataFrame:
    """Adds what each movement does: `_goes_on` in a state, its `_cases`, and any `_finding`."""
    count, enters = pl.col("count"), _KIND.is_in(ENTRIES)
    remains = pl.col("count_now").fill_null(0) > 0
    lasts = {f"{p}\0{s}": on for p, states in books.states.items() for s, on in states.items()}
    named = pl.concat_str("product", "_state", separator="\0")
    named_lasts = named.replace_strict(lasts, default=None, return_dtype=pl.Boolean)
    part = (pl.col("_count") < count * (1 - NIL)).fill_null(False)
    unnamed_goes_on = ~part & remains & ((_KIND == "transition") | _differs("state"))
    named_goes_on = named_lasts.is_not_null() & (named_lasts | (remains & ~part))
    goes_on = _KIND.is_in(MOVES) & (
        pl.when(pl.col("_state").is_null()).then(unnamed_goes_on).otherwise(named_goes_on)
    )
    entering = pl.col("count_now") + pl.col("_left")
    finding = (
        pl.when(enters & pl.col("count_now").is_null())
        .then(pl.lit("enters, but is not among this year's policies"))
        .when(enters & (count > 0) & ((_KIND == "new_business") | pl.col("_count").is_null()))
        .then(pl.lit("enters, but is already in force"))
        .when(~enters & (count == 0))
        .then(pl.lit("has a movement while not in force"))
        .when(pl.col("_state").is_not_null() & named_lasts.is_null() & (pl.col("_state") != "dead"))
        .then(pl.lit("moves to a state that its product lacks"))
        .when(part & (goes_on | _KIND.is_in(CHANGES)))
        .then(pl.lit("changes only a part of its row, which must be split into two"))
    )
    too_many = ~enters & (pl.col("_count") > count * (1 + NIL) + NIL)
    cases = (
        pl.when(enters)
        .then(pl.coalesce("_count", pl.when(entering > 0).then(entering), 1.0))
        .when(part)
        .then("_count")
        .otherwise(count)
    )
    return step.with_columns(
        _goes_on=goes_on.fill_null(False),
        _to=pl.coalesce("_state", pl.when(goes_on).then("state_now")),
        _applies=finding.is_null(),
        _cases=pl.when(finding.is_null()).then(cases).otherwise(0.0),
        _finding=pl.coalesce(finding, pl.when(too_many).then(pl.lit("loses more than its count"))),
        _at=pl.max_horizontal("_at", "_since"),
    )


def _differs(column: str) -> pl.Expr:
    return pl.col(column) != pl.col(f"{column}_now")


def _after(books: Books, step: pl.DataFrame) -> pl.DataFrame:
    """The record after each movement."""
    enters, is_new, stops = _KIND.is_in(ENTRIES), _KIND == "new_business", _KIND == "paid_up"
    listed, stops_later = pl.col("count_now").is_not_null(), pl.col("_stops_later")
    count, cases = pl.col("count"), pl.col("_cases")

    def taken(columns: list[str], where: pl.Expr) -> list[pl.Expr]:
        return [pl.when(where & listed).then(f"{c}_now").otherwise(c).alias(c) for c in columns]

    step = step.with_columns(
        *taken(_TERMS, enters | ((_KIND == "alteration") & ~stops_later)),
        *taken(BONUS, _KIND.is_in(["bonus", "reinstatement"])),
        state=pl.when("_goes_on").then("_to").otherwise("state"),
        count=pl.when(enters)
        .then(count + cases)
        .when(_KIND.is_in([*MOVES, *EXITS]) & ~pl.col("_goes_on"))
        .then(count - cases)
        .otherwise(count),
        _begun_by="_kind",
        _moved_in="_within",
        _taken=pl.when(_KIND == "alteration").then(pl.col("_paid") / cases).fill_null(0.0),
        _late=(-pl.col("_month") - (pl.col("_date").dt.day() > 1)).clip(lower_bound=0),
    ).with_columns(
        # A state holds only from its move on. An account stays at its own date.
        pl.when("_goes_on", pl.col("bonus_account").fill_null(0) == 0)
        .then("_at")
        .otherwise(AS_OF)
        .alias(AS_OF),
        paid_up=pl.when(enters & stops_later).then(False).otherwise("paid_up"),
        _since=pl.when(is_new).then(-books.elapsed).otherwise("_at"),
    )
    by_tariff = step.select(stops & pl.col("_sum").is_null()).to_series()
    reduced = books.paid_up_sums(step.filter(by_tariff).with_columns(pl.col("_at").alias(AS_OF)))
    sums = step["_sum"].clone().scatter(by_tariff.arg_true(), reduced)
    return step.with_columns(
        sum_insured=pl.when(_KIND.is_in([*ENTRIES, "alteration", "paid_up"]))
        .then(pl.coalesce(sums, "sum_insured"))
        .otherwise("sum_insured"),
        paid_up=pl.when(stops).then(True).otherwise("paid_up"),
    )
