"""Finds the policies that do not fit their movements, and the movements that fit no tariff."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from thiele.pipeline.life.close.books import YEAR, Books
from thiele.pipeline.life.close.entitlements import with_entitlements
from thiele.pipeline.life.close.periods import NIL, TOTAL_SUM
from thiele.pipeline.totals import sum_by
from thiele.schemas.life.close.close import TABLES
from thiele.schemas.life.close.movements import ENTRIES, MOVES

_KIND, _PAID = pl.col("_kind"), pl.col("_paid")
_UNPAID = "is paid nothing, though its tariff owes an amount"
_TOO_LITTLE = "is paid an amount well below its tariff's"
_TOO_MUCH = "is paid an amount well above its tariff's"
_NOT_BEGUN = "is paid, dies or matures before it begins"


class Tolerances(NamedTuple):
    amount: float
    """For one policy."""
    benefit: float
    """A share of a claim or a maturity."""
    surrender: float
    """A share of a surrender value or a paid-up sum."""


@dataclass
class FindingCounts:
    """The findings of all batches, for the warning."""

    counts: Counter[str] = field(default_factory=Counter)
    paid: float = 0.0
    owed: float = 0.0

    def add(self, findings: pl.DataFrame) -> None:
        self.counts.update(dict(findings["finding"].value_counts().iter_rows()))
        amounts = findings.filter(pl.col("finding").is_in([_UNPAID, _TOO_LITTLE, _TOO_MUCH]))
        self.paid += amounts["amount"].to_numpy().sum()
        self.owed += amounts["tariff_amount"].to_numpy().sum()

    def warning(self) -> Iterator[str]:
        if self.counts:
            counts = "; ".join(f"{n:,} × {kind}" for kind, n in sorted(self.counts.items()))
            yield f"Policies do not fit their movements: {counts}. The table findings names them."
        if self.paid or self.owed:
            yield (
                f"Movements pay {self.paid:,.2f} where the tariff owes {self.owed:,.2f}, and the "
                "sources take what is paid. Enter an outstanding claim as if paid, in the "
                'movements and the ledger. If the amounts are right, raise "benefit_tolerance" or '
                '"surrender_tolerance".'
            )


def as_findings(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows that have a `finding`, in the columns of the table findings."""
    empty = pl.DataFrame(schema=TABLES["findings"].dtypes)
    found = pl.concat([empty, rows.drop_nulls("finding")], how="diagonal_relaxed")
    return found.select(empty.columns).with_columns(pl.col("remainder").fill_null(0.0))


def unexplained(rolled: pl.DataFrame, listed: pl.DataFrame, tolerance: float) -> pl.DataFrame:
    """Holds the records `rolled` through the year against those `listed` at its end.

    `rolled` has each policy's `remainder`, and no record where it is not in force.
    """
    compared = ("product", "state", "gross_premium", "count")
    now = listed.select("policy_id", *compared, total_sum=TOTAL_SUM)
    both = rolled.with_columns(total_sum=TOTAL_SUM).join(
        now, "policy_id", "left", suffix="_now", maintain_order="left"
    )

    def gap(name: str) -> pl.Expr:
        return pl.col(name).fill_null(0.0) - pl.col(f"{name}_now").fill_null(0.0)

    most = pl.max_horizontal("count", "count_now", 1.0)
    amounts = pl.max_horizontal(pl.col("remainder").abs(), gap("total_sum").abs())
    changed = pl.any_horizontal(
        amounts > tolerance * most + NIL * pl.col("total_sum_now").fill_null(0.0),
        (pl.col("count") > 0)
        & pl.any_horizontal(
            pl.col("product") != pl.col("product_now"),
            pl.col("state") != pl.col("state_now"),
            ~pl.col("paid_up").fill_null(False)
            & (pl.col("gross_premium_now") > 0)
            & ((pl.col("gross_premium") - pl.col("gross_premium_now")).abs() > tolerance),
        ),
    )
    finding = (
        pl.when(gap("count") > 1000 * NIL * most)
        .then(pl.lit("vanished with no movement"))
        .when(-gap("count") > 1000 * NIL * most)
        .then(pl.lit("appeared with no movement, or stayed after its exit"))
        .when(changed)
        .then(pl.lit("changed in a way that no movement explains"))
    )
    return both.select("policy_id", "remainder", finding=finding)


def before_the_beginning(movements: pl.DataFrame) -> pl.DataFrame:
    """Of movements of future business. It may be sold, altered or cancelled, but not paid."""
    odd = movements.filter(_needs_cover(pl.col("movement"), pl.col("amount")))
    return odd.select("policy_id", "amount", finding=pl.lit(_NOT_BEGUN))


def against_the_tariff(books: Books, steps: pl.DataFrame, tolerances: Tolerances) -> pl.DataFrame:
    """The first thing that is wrong with each movement. `steps` are those of `periods.Course`."""
    is_sound = pl.col("_finding").is_null() & ~_KIND.is_in([*ENTRIES, "bonus"])
    transferred = (_KIND == "new_business") & (books.elapsed > YEAR)
    others = steps.filter(~is_sound).select(
        "policy_id",
        finding=pl.coalesce(
            "_finding",
            pl.when(transferred).then(pl.lit("is new business, but began years earlier")),
        ),
    )
    judged = with_entitlements(books, steps.filter(is_sound)).select(
        "policy_id",
        amount=_PAID,
        tariff_amount=_PAID.clip("_least", "_most"),
        finding=pl.coalesce(_against_the_contract(books), _against_the_amounts(tolerances)),
    )
    return pl.concat([others, judged], how="diagonal")


def unfunded_alterations(
    policies: pl.DataFrame, steps: pl.DataFrame, tolerances: Tolerances
) -> pl.DataFrame:
    """`policies` has the lines of each reserve. An alteration should keep it, less what it pays.

    New terms are reserved as if they had held from the issue, so a year's premium is allowed too.
    """
    altered = steps.filter((_KIND == "alteration") & ~_KIND.is_in(ENTRIES).any().over("policy_id"))
    paid = sum_by(altered, ["policy_id"], ["_paid", "_cases"])
    allowed = (
        tolerances.surrender * pl.max_horizontal("opening", "closing")
        + tolerances.amount * pl.max_horizontal("_cases", 1.0)
        + pl.col("premiums").abs()
    )
    both = policies.join(paid, "policy_id", maintain_order="left")
    odd = both.filter((pl.col("alterations") + _PAID).abs() > allowed)
    finding = pl.lit("is altered, and its reserve jumps by far more than is paid")
    return odd.select("policy_id", "remainder", finding=finding)


def _needs_cover(kind: pl.Expr, paid: pl.Expr) -> pl.Expr:
    return kind.is_in([*MOVES, "maturity"]) | (paid > 0)


def _against_the_contract(books: Books) -> pl.Expr:
    end = pl.col("issue_date").dt.offset_by(pl.format("{}y", pl.col("_term").cast(pl.Int64)))
    months_left = 12 * pl.col("_years_on_books") - books.elapsed - pl.col("_at")
    return (
        pl.when((books.elapsed + pl.col("_month") < 0) & _needs_cover(_KIND, _PAID))
        .then(pl.lit(_NOT_BEGUN))
        .when((_KIND == "maturity") & (months_left > 1))
        .then(pl.lit("matures before its term"))
        .when((_KIND != "maturity") & (pl.col("_date") > end))
        .then(pl.lit("has a movement after its term"))
        .when(pl.col("_no_such_move") > 0)
        .then(pl.lit("makes a move between states that its product lacks"))
        .when((_KIND == "surrender") & (pl.col("_in_payment") > 0))
        .then(pl.lit("is surrendered while its annuity is being paid"))
    )


def _against_the_amounts(tolerances: Tolerances) -> pl.Expr:
    is_benefit = _KIND.is_in([*MOVES, "maturity"])
    share = pl.when(is_benefit).then(tolerances.benefit).otherwise(tolerances.surrender)
    leeway = pl.col("_leeway") + tolerances.amount * pl.max_horizontal("_cases", 1.0)
    too_little = pl.col("_least") * (1 - share) - leeway > _PAID
    too_much = pl.col("_most") * (1 + share) + leeway < _PAID
    reduced = pl.col("_reduced_sum")
    odd_sum = (pl.col("_sum") - reduced).abs() > tolerances.surrender * reduced + tolerances.amount
    return (
        pl.when(too_little & (_PAID == 0))
        .then(pl.lit(_UNPAID))
        .when(too_little)
        .then(pl.lit(_TOO_LITTLE))
        .when(too_much)
        .then(pl.lit(_TOO_MUCH))
        .when(odd_sum & (_PAID == 0))
        .then(pl.lit("goes paid-up for a sum far from its tariff's"))
    )
