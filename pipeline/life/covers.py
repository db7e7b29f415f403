"""Several covers under one policy number, and which of them bears the costs for each policy.

The main cover bears what is fixed at issue: the tariff's costs on the policy, and the basis's
acquisition cost. What recurs is borne by the senior cover whose term is not over: the main one,
then that with the greatest count, then the oldest.
"""

from collections.abc import Iterator

import polars as pl

from thiele.pipeline.findings import Rule
from thiele.pipeline.life.marks import (
    CLAIMS_FROM,
    COSTS_FROM,
    FURTHER_COVER,
    LEADS,
    MATURED,
    NEVER,
    mark,
)
from thiele.pipeline.life.terms import Terms
from thiele.schemas.life.policies import MAIN
from thiele.schemas.life.products import Product

_IS_MAIN = pl.col("cover") == MAIN
_LIVES = ("sex", "birth_date", "second_birth_date")
ONE_LIFE_YEARS = 2
"""Years of birth that come from entry ages may differ by so many, and be of one life."""


def cover_marks(terms: Terms, matured: pl.Expr) -> dict[str, pl.Expr]:
    """Over all the policies. The order of the file decides nothing but which row `LEADS`."""
    gone = matured | (pl.col("count") == 0)
    end = pl.when(gone).then(-NEVER).otherwise(_months_on_books(terms) - terms.elapsed)
    name = pl.col("cover")
    seniority = [terms.elapsed <= 0, ~_IS_MAIN, -pl.col("count"), -terms.elapsed]
    seniority += [name.str.len_chars(), name]

    def after_senior_covers(*alike: pl.Expr | str) -> pl.Expr:
        taken = end.cum_max().shift(fill_value=-NEVER).over("policy_id", *alike, order_by=seniority)
        month = (taken + terms.elapsed).clip(lower_bound=0)
        bears = (month < 12 * terms.term) & ~matured
        return pl.when(bears).then(month).otherwise(NEVER).cast(pl.Int16)

    sort_of_claim = pl.when(~terms.where(_pays_on_death)).then("product")
    born = terms.birth_year(0)
    first_born = born.sort_by(seniority).first().over("policy_id", "sex")
    generation = pl.when((born - first_born).abs() > ONE_LIFE_YEARS).then(born)
    return {
        FURTHER_COVER: (~_IS_MAIN).cast(pl.Int8),
        COSTS_FROM: after_senior_covers(),
        CLAIMS_FROM: after_senior_covers(sort_of_claim, generation, *_LIVES),
        LEADS: pl.col("policy_id").is_first_distinct(),
    }


def policies_in_force(terms: Terms, columns: list[str]) -> pl.Expr:
    """Each row's `count`, if it stands for its policy on the evening of the valuation date."""
    stands = terms.elapsed.is_between(mark(columns, COSTS_FROM) + 1, _months_on_books(terms))
    return pl.col("count") * (stands & (mark(columns, MATURED) == 0))


def cover_warnings(terms: Terms) -> Iterator[Rule]:
    has_main = _IS_MAIN.any().over("policy_id")
    is_young = (terms.elapsed <= 12).all().over("policy_id")
    yield Rule(
        "cover",
        ~has_main & (is_young | ~_IS_MAIN.any()),
        f'is of a policy with no cover "{MAIN}" in this input. That alone bears the acquisition '
        f"cost and a tariff's costs on the policy. If it has another name, write values.cover = "
        f'{{ 1 = "{MAIN}" }}',
    )
    plain_id = pl.col("policy_id").str.strip_chars_start("0").str.to_lowercase()
    yield Rule(
        "policy_id",
        ~has_main & _IS_MAIN.any().over(plain_id),
        "differs from the id of a main cover only by leading zeros or case, so it is taken as "
        "another policy",
    )
    yield Rule(
        "cover",
        pl.len().over("policy_id", pl.col("cover").str.to_lowercase()) > 1,
        "differs from another cover of its policy only by case. Both are valued",
    )
    yield Rule(
        "count",
        pl.col("count") > pl.col("count").filter(_IS_MAIN).max().over("policy_id") * (1 + 1e-9),
        "is above that of the main cover, by which the costs for each policy are counted",
    )
    yield Rule(
        "product",
        terms.where(has_cost_for_each_policy) & ~_IS_MAIN.any().over("product") & _IS_MAIN.any(),
        'has a cost on "policy", which is priced on main covers alone, and none has this product',
    )


def independence_rules(columns: list[str], kind: str) -> Iterator[Rule]:
    """For a stage that reckons with the spread of claims."""
    if FURTHER_COVER in columns:
        reason = (
            f'is taken as a life of its own by a stage "{kind}". If it ends with the same death as '
            "the main cover, the spread is too small, and a retention applies to each cover"
        )
        yield Rule("cover", ~_IS_MAIN, reason, "warning")


def has_cost_for_each_policy(product: Product) -> bool:
    return any(c.on == "policy" for sold in (product, *product.generations) for c in sold.costs)


def _months_on_books(terms: Terms) -> pl.Expr:
    """From issue, in the row's present state."""
    return 12 * (
        pl.when(terms.in_state(lambda _, state: state.lasts == "never"))
        .then(0)
        .when(terms.in_state(lambda _, state: state.lasts == "guarantee"))
        .then(pl.min_horizontal(terms.deferral + terms.guarantee_years, terms.term))
        .otherwise(terms.term)
    )


def _pays_on_death(product: Product) -> bool:
    """Its only claim is a death, so one claim settles it with others like it."""
    if product.kind == "formula":
        return "death_benefit" in product.formulas and not product.states
    refunds = product.kind == "pure_endowment" and product.refund is not None
    return refunds or product.kind in ("term", "whole_life", "endowment")
