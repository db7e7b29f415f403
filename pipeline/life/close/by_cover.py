"""Gives a movement that names no cover to the covers that it concerns, and splits its amount.

Here a record's `policy_id` is its `row_id`.
"""

import numpy as np
import polars as pl

from thiele.pipeline.life.close.books import Books
from thiele.pipeline.life.close.entitlements import with_entitlements
from thiele.pipeline.life.close.periods import SHARED
from thiele.pipeline.life.covers import ONE_LIFE_YEARS
from thiele.pipeline.life.marks import BEFORE_COVER, row_id
from thiele.pipeline.life.terms import Terms
from thiele.schemas.life.close.movements import EXITS, MOVEMENTS, MOVES
from thiele.schemas.life.policies import MAIN

_KIND, _DATE = pl.col("movement"), pl.col("date")
_PARTS = pl.col("policy_id").str.splitn(BEFORE_COVER, 2)
_TERMS = ("product", "sum_insured", "gross_premium", "term", "premium_term", "premium_frequency")
_LASTING = ("_product", "_issued", "_ends", "_sex", "_born", "_birth_year")
_FACTS = ("count", "state", "paid_up", "terms", "bonus")


def with_cover_apart(rows: pl.DataFrame) -> pl.DataFrame:
    """From the `row_id` back to the policy and its cover."""
    return rows.select(
        _PARTS.struct[0].alias("policy_id"),
        _PARTS.struct[1].fill_null(MAIN).alias("cover"),
        pl.exclude("policy_id"),
    )


def by_cover(
    books: Books, movements: pl.DataFrame, then: pl.DataFrame, now: pl.DataFrame
) -> pl.DataFrame:
    """A movement for each cover, from all the covers of some policies in both years.

    One that names none goes to the covers whose two rows show it; if none does, to all that it
    can have happened to; and failing that to the first. The first has its amount and sum.
    A surrender of the main cover is that of all, and a death that of all on the same life.
    """
    movements = movements.with_row_index(SHARED)
    named = movements.drop_nulls("cover").with_columns(row_id(covers=True))
    pairs = (
        movements.filter(pl.col("cover").is_null())
        .rename({"policy_id": "_policy"})
        .join(_covers(books, then, now, named), "_policy", maintain_order="left_right")
        .join(named, ["policy_id", "movement", "date"], "anti", maintain_order="left")
    )
    states = [f"{product}\0{state}" for product, own in books.states.items() for state in own]
    has_state = pl.concat_str("_product", "state", separator="\0").is_in(states).fill_null(False)
    with_states = [product for product, own in books.states.items() if len(own) > 1]
    can_move = has_state | (pl.col("state").is_null() & pl.col("_product").is_in(with_states))
    possible = _is_possible(books) & ((_KIND != "transition") | can_move)
    fit = pl.when(possible).then(1 + _shows(books).fill_null(False)).otherwise(0)
    is_main, fits = pl.col("policy_id") == pl.col("_policy"), pl.col("_fit")
    in_full = (_KIND == "surrender") & pl.col("count").is_null()
    with_main = in_full & (fits > 0) & (is_main & (fits == 2)).any().over(SHARED)
    is_first = pl.col(SHARED).is_first_distinct()
    chosen = (
        pairs.with_columns(_fit=fit)
        .filter(with_main | _dies_too(fits) | (fits == fits.max().over(SHARED)))
        .filter((fits > 0) | (is_first & (is_main | (_KIND != "maturity"))))
        .with_columns(
            amount=pl.when(is_first).then("amount").otherwise(0.0),
            sum_insured=pl.when(is_first).then("sum_insured"),
            state=pl.when(has_state | ~has_state.any().over(SHARED)).then("state"),
        )
    )
    left = movements.filter(pl.col("cover").is_null()).join(chosen, SHARED, "anti")
    columns = [*MOVEMENTS.names, SHARED]
    every = pl.concat(own.select(columns) for own in (named, chosen, left))
    is_shared = pl.col(SHARED).is_duplicated()
    return every.sort(SHARED, maintain_order=True).with_columns(pl.when(is_shared).then(SHARED))


def _dies_too(fits: pl.Expr) -> pl.Expr:
    """The cover is on the one life of the first that shows a death."""

    def of_the_dead(name: str) -> pl.Expr:
        return pl.col(name).filter((fits == 2) & pl.col("_sex").is_not_null()).first().over(SHARED)

    near = (pl.col("_birth_year") - of_the_dead("_birth_year")).abs() <= ONE_LIFE_YEARS
    is_same = (pl.col("_born") == of_the_dead("_born")).fill_null(near)
    is_same &= pl.col("_sex") == of_the_dead("_sex")
    return ((_KIND == "death") & pl.col("count").is_null() & (fits > 0) & is_same).fill_null(False)


def with_shares_paid(books: Books, steps: pl.DataFrame) -> pl.DataFrame:
    """What a shared movement pays is split in proportion to what the tariff owes each cover."""
    if not steps[SHARED].count():
        return steps
    is_paid = pl.col(SHARED).is_not_null() & (pl.col("_paid").max().over(SHARED) > 0)
    places = steps.select(is_paid & pl.col("_finding").is_null()).to_series().arg_true()
    shared = steps[places]
    movement, paid = shared[SHARED].to_numpy(), shared["_paid"].to_numpy()
    owed = with_entitlements(books, shared)["_most"].to_numpy()
    all_paid, all_owed = (np.bincount(movement, amounts)[movement] for amounts in (paid, owed))
    split = np.where(all_owed > 0, all_paid * owed / np.where(all_owed > 0, all_owed, 1), paid)
    return steps.with_columns(steps["_paid"].clone().scatter(places, split))


def _covers(
    books: Books, then: pl.DataFrame, now: pl.DataFrame, named: pl.DataFrame
) -> pl.DataFrame:
    """Each cover's dates, and its `_FACTS` in both years. Main covers come first."""

    def facts(records: pl.DataFrame, terms: Terms, year: str) -> pl.DataFrame:
        values = {
            "count": pl.col("count"),
            "state": pl.col("state").fill_null(books.first_state()),
            "paid_up": pl.col("paid_up").fill_null(False),
            "terms": pl.struct(_TERMS).hash(),
            "bonus": pl.struct(pl.col("bonus_sum", "bonus_account").fill_null(0.0)).hash(),
        }
        return records.select(
            "policy_id",
            _product="product",
            _issued="issue_date",
            _sex=pl.when(~terms.insures(1)).then("sex"),
            _born="birth_date",
            _birth_year=terms.birth_year(0),
            _ends=pl.col("issue_date").dt.offset_by(pl.format("{}y", terms.term)),
            **{f"_{name}_{year}": values[name] for name in _FACTS},
        )

    old = facts(then, Terms(books.opening.run_file), "then")
    new = facts(now, Terms(books.closing.run_file), "now")
    both = new.join(old, "policy_id", "full", coalesce=True, suffix="_then")
    exits = named.filter(_KIND.is_in(["death", *EXITS]) & pl.col("count").is_null())
    entries = named.filter(_KIND == "new_business")["policy_id"]
    return (
        both.join(exits.group_by("policy_id").agg(_left=_DATE.max()), "policy_id", "left")
        .with_columns(
            *(pl.coalesce(name, f"{name}_then") for name in _LASTING),
            _policy=_PARTS.struct[0],
            _announced=pl.col("policy_id").is_in(entries.implode()),
        )
        .sort("policy_id")
    )


def _is_possible(books: Books) -> pl.Expr:
    """By the cover's dates, and by the movements that name it."""
    begins, ends = pl.col("_issued").dt.month_start(), pl.col("_ends")
    has_left = ((pl.col("_left") <= _DATE) & pl.col("_count_now").is_null()).fill_null(False)
    is_new = (begins >= books.opening.run_file.valuation.time_zero) & ~pl.col("_announced")
    is_new &= begins < books.closing.run_file.valuation.time_zero
    return ~has_left & (
        pl.when(_KIND == "new_business")
        .then(is_new & _is_nearest(begins))
        .when(_KIND == "maturity")
        .then((ends.dt.month_start().dt.offset_by("-1mo") <= _DATE) & _is_nearest(ends))
        .otherwise((begins <= _DATE) & (ends > _DATE))
    )


def _is_nearest(day: pl.Expr) -> pl.Expr:
    """Of the policy's movements of this kind: a cover begins once, and matures once."""
    return (_DATE - day).abs().rank("ordinal").over("policy_id", "movement") == 1


def _shows(books: Books) -> pl.Expr:
    """The cover's two rows differ as this movement would make them."""

    def differs(fact: str) -> pl.Expr:
        return pl.col(f"_{fact}_then") != pl.col(f"_{fact}_now")

    then, now = pl.col("_count_then"), pl.col("_count_now")
    is_fewer = now.is_null() | (now < then).fill_null(now == 0)
    is_old = pl.col("_issued") < books.opening.run_file.valuation.time_zero
    state_then = pl.col("_state_then").fill_null(books.first_state("_product"))
    return (
        pl.when(_KIND.is_in(MOVES))
        .then(is_fewer | (state_then != pl.col("_state_now")))
        .when(_KIND.is_in(EXITS))
        .then(is_fewer)
        .when(_KIND == "reinstatement")
        .then(is_old & (then.is_null() | (now > then)))
        .when(_KIND == "paid_up")
        .then(pl.col("_paid_up_now") & ~pl.col("_paid_up_then").fill_null(False))
        .when(_KIND == "alteration")
        .then(differs("terms"))
        .when(_KIND == "bonus")
        .then(differs("bonus"))
        .otherwise(True)
    )
