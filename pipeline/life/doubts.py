"""Policies that can be valued, but that hardly say what was meant."""

from collections.abc import Iterator

import polars as pl

from thiele.pipeline.findings import Rule
from thiele.pipeline.life.costs import listed_costs
from thiele.pipeline.life.states import ENDED, StateModel, state_model
from thiele.pipeline.life.terms import PREFIXES, Terms
from thiele.schemas.life.formula_set import FormulaSet
from thiele.schemas.life.products import Product

Doubt = tuple[str, pl.Expr, str]
"""A column, the rows, and the reason."""
WHOLE_LIFE_AGE = 95
"""Cover that ends before this age is not for life."""
LATEST_END, LATEST_START, OLDEST = 100, 90, 115
"""Ages: at the end of a term, at the start of an annuity, and at the valuation date."""
MOST_AT_ISSUE, MOST_YEARLY = 0.12, 0.015
"""Costs, as shares of a sum that is paid once."""
MOST_FIRST_PREMIUMS = 1.9


def doubts(terms: Terms) -> Iterator[Rule]:
    found = [*_of_terms(terms), *_of_premiums(terms), *_of_lives(terms), *_of_present_states(terms)]
    for name, product in terms.run_file.products.items():
        reasons = dict.fromkeys(
            [*_of_costs(product), *_of_states(product), *_of_bases(terms, product)]
        )
        found += [("product", pl.col("product") == name, reason) for reason in reasons]
    return (Rule(column, rows, reason, "warning") for column, rows, reason in found)


def _of_terms(terms: Terms) -> Iterator[Doubt]:
    term, age = pl.col("term"), terms.youngest
    whole_life = terms.where(lambda product: product.kind == "whole_life")
    cover = terms.where(lambda product: product.kind == "term")
    matures = terms.where(lambda p: any(state.maturity for state in state_model(p).states))
    runs_off = terms.where(lambda product: product.schedule in ("falling", "loan"))
    yield "term", matures & term.is_null(), "is empty, so it never matures"
    yield (
        "term",
        (cover | runs_off) & ~matures & term.is_null(),
        'is empty, so the cover is valued as lifelong. Give the term, or use kind = "whole_life" '
        "with a sum that does not run off",
    )
    yield (
        "term",
        whole_life & (age + term < WHOLE_LIFE_AGE),
        f"ends a whole-life cover before age {WHOLE_LIFE_AGE}, with nothing paid. If these are "
        "the years of premiums, give them as premium_term",
    )
    yield (
        "term",
        (cover | matures) & (age + term > LATEST_END),
        f"ends after age {LATEST_END}. A term counts years from issue, and is not an age",
    )
    yield (
        "deferral",
        (pl.col("deferral") > 0) & (age + pl.col("deferral") > LATEST_START),
        f"starts the annuity after age {LATEST_START}. A deferral counts years from issue, and is "
        "not an age",
    )


def _of_premiums(terms: Terms) -> Iterator[Doubt]:
    paying, premium = ~pl.col("paid_up").fill_null(False), pl.col("gross_premium")
    both = terms.where(lambda product: state_model(product).states[0].pays > 0)
    yield (
        "premium_term",
        both & paying & (terms.premium_term > terms.deferral.clip(lower_bound=1)),
        "leaves premiums to pay while the annuity is in payment. If the annuity starts when they "
        "end, give those years as deferral",
    )
    lump_sum = terms.where(_pays_one_sum)
    yield (
        "gross_premium",
        lump_sum & paying & (terms.premium_term > 1) & (premium > pl.col("sum_insured")),
        "is due each year, but is more than sum_insured",
    )
    yield "paid_up", ~paying & (terms.elapsed <= 0), "is on future business"


def _of_lives(terms: Terms) -> Iterator[Doubt]:
    for life, prefix in enumerate(PREFIXES[: terms.life_count]):
        old = terms.is_alive(life) & (terms.entry_age(life) + terms.elapsed // 12 > OLDEST)
        reason = f"makes this life older than {OLDEST} at the valuation date"
        by_age = pl.col("entry_age").is_not_null() & (life == 0)
        yield "entry_age", old & by_age, reason
        yield f"{prefix}birth_date", old & ~by_age, reason


def _of_present_states(terms: Terms) -> Iterator[Doubt]:
    heirs = terms.in_state(lambda _, state: state.lasts == "guarantee")
    yield (
        "state",
        heirs & (terms.elapsed <= 12 * terms.deferral),
        "is a death before the annuity began, when no guarantee holds. Nothing is valued",
    )
    years = terms.guarantee_years
    guarantee_end = terms.deferral + years
    yield (
        "term",
        (years > 0) & (pl.col("term") < guarantee_end),
        "cuts the guarantee period short. An annuity's term includes its deferral",
    )
    ended = terms.in_state(lambda _, state: state.lasts == "never")
    yield (
        "state",
        ended | (heirs & (terms.elapsed > 12 * guarantee_end)),
        "has ended the policy, so nothing is valued",
    )
    later = terms.in_state(lambda product, state: state != state_model(product).states[0])
    yield "state", later & ~heirs & (terms.elapsed <= 0), "is on future business"


def _pays_one_sum(product: Product) -> bool:
    level = product.schedule in ("level", "falling", "loan") and not product.growth
    return level and product.kind not in ("annuity", "multi_state", "formula")


def _of_costs(product: Product) -> Iterator[str]:
    for cost in (cost for sold in product.by_generation() for cost in listed_costs(sold)):
        rate, once = cost.rate, cost.when == "issue"
        way_out = f"For {rate:g} % write {rate / 100:g}, and for {rate:g} ‰ {rate / 1000:g}"
        if cost.on == "sum" and _pays_one_sum(product):
            if rate > (MOST_AT_ISSUE if once else MOST_YEARLY):
                when = "at issue" if once else "each year"
                yield f"has costs of {rate * 100:g} % of the sum {when}. {way_out}"
        elif cost.on == "premium" and rate > MOST_FIRST_PREMIUMS:
            yield f"has costs of {rate:g} yearly premiums at issue. {way_out}"


def _of_bases(terms: Terms, product: Product) -> Iterator[str]:
    for name in filter(None, (sold.reserving_basis for sold in product.by_generation())):
        if not isinstance(terms.run_file.bases[name].interest, float):
            yield (
                f'is reserved on the curve of the basis "{name}". A tariff reads a curve from each '
                "policy's issue, not from the valuation date. The stage market_value reads it from "
                "that date"
            )


def _of_states(product: Product) -> Iterator[str]:
    if not product.states:
        return
    model, by_formula = state_model(product), product.kind == "formula"
    named = FormulaSet.of(product).states_named
    pays = [state.name in named or state.pays or state.maturity for state in model.states]
    if not by_formula and not any(pays) and not any(move.pays for move in model.moves):
        yield 'pays no benefit. Give "pays" or "maturity"'
    reached, deaths = _reached(model), [move for move in model.moves if move.is_death]
    mortal_or_dead = {number for move in deaths for number in (move.source, move.target)}
    for number, state in enumerate(model.states):
        if state.lasts == "never":
            continue
        if number not in reached:
            yield f'has no transition that leads to "{state.name}", so no premium pays for it'
        elif deaths and number not in mortal_or_dead and pays[number]:
            yield f'has no death in the state "{state.name}", so all live to be paid there'


def _reached(model: StateModel) -> set[int]:
    found = {0}
    for _ in model.states:
        found |= {move.target for move in model.moves if move.source in found}
    return found - {ENDED}
