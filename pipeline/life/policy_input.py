"""The input `policies`, and what each row must satisfy whatever the stage."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from thiele.pipeline.assumptions.exceptions import exceptions_of
from thiele.pipeline.assumptions.origins import Remark, finding_of
from thiele.pipeline.findings import BadInput, Rule, refusal
from thiele.pipeline.life.costs import listed_costs
from thiele.pipeline.life.doubts import doubts
from thiele.pipeline.life.formula.doubts import formula_doubts
from thiele.pipeline.life.formula.own_rows import formula_columns
from thiele.pipeline.life.formula.rules import formula_rules, formula_uses
from thiele.pipeline.life.marks import also_read
from thiele.pipeline.life.on_request import (
    cover_key,
    is_matured,
    policy_marks,
    request_doubts,
    request_rules,
    requested_columns,
)
from thiele.pipeline.life.states import State, state_model
from thiele.pipeline.life.terms import PREFIXES, Terms, rests_on_premium_paid
from thiele.pipeline.rows import Doubt, InputKind, Use, always
from thiele.schemas.assumptions.bases import Origin
from thiele.schemas.life.policies import FURTHER_LIVES, LATEST_ISSUE_YEARS, POLICIES
from thiele.schemas.life.products import Product
from thiele.schemas.run_file import RunFile
from thiele.schemas.section import LAST_AGE, nearest_word
from thiele.schemas.table import Column


def policy_rules(run_file: RunFile) -> Iterator[Rule]:
    _check_state_names(run_file)
    terms = Terms(run_file)
    known = terms.where(lambda _: True)
    names = ", ".join(list(run_file.products)[:12]) or "none"
    unknown = ~known & pl.col("product").is_not_null()
    yield Rule("product", unknown, f"is not among the run file's products ({names})")
    yield from _life_rules(terms)
    yield from _term_rules(terms, known)
    yield from doubts(terms)
    yield from formula_rules(run_file)
    yield from request_rules(terms)
    for name, product in run_file.products.items():
        states = state_model(product).names
        odd = (pl.col("product") == name) & ~pl.col("state").is_in(states)
        yield Rule("state", odd, f'is not a state of "{name}" ({", ".join(states)})')
    yield Rule(
        "bonus_account",
        terms.where(lambda product: not holds_account(product)) & (pl.col("bonus_account") > 0),
        "has no date to be paid on under an annuity or a state model: give it as bonus_sum",
    )
    for column in ("bonus_sum", "bonus_account"):
        yield Rule(column, (pl.col(column) > 0) & (terms.elapsed <= 0), "is on future business")


def holds_account(product: Product) -> bool:
    """A bonus account needs a date to be paid on."""
    return product.kind not in ("annuity", "multi_state")


def _life_rules(terms: Terms) -> Iterator[Rule]:
    def needed(life: int) -> pl.Expr:
        return terms.is_alive(life) | (terms.insures(life) & ~settled)

    settled = _rests_on_survivors(terms)
    no_age = ~terms.describes(0) & needed(0)
    yield Rule("birth_date", no_age, "is empty, and so is entry_age: give one of them")
    yield Rule("entry_age", pl.col("entry_age") == LAST_AGE + 1, f"is above {LAST_AGE}")
    yield Rule(
        "entry_age",
        (pl.col("entry_age") - terms.age_by_birth(0)).abs() > 1,
        "is used, but differs by more than a year from the age that birth_date gives",
        "warning",
    )
    for life, prefix in enumerate(PREFIXES[: terms.life_count]):
        birth = f"{prefix}birth_date"
        insured = terms.insures(life)
        yield Rule(birth, insured & (pl.col(birth) > pl.col("issue_date")), "is after issue_date")
        too_old = insured & (terms.age_by_birth(life) > LAST_AGE)
        yield Rule(birth, too_old, f"gives an entry age above {LAST_AGE}")
        for column in (f"{prefix}sex", birth) if life else ():
            empty = pl.col(column).is_null()
            yield Rule(column, terms.is_alive(life) & empty, "is empty, but the life is insured")
            yield Rule(
                column,
                needed(life) & ~terms.is_alive(life) & empty,
                "is empty. The life has died, but the reserve rests on a premium set for it too",
            )


def _rests_on_survivors(terms: Terms) -> pl.Expr:
    """The policies whose figures need no tariff premium, and so no life that has died."""
    if terms.life_count == 1:
        return pl.lit(False)

    def pays_no_more(product: Product, state: State) -> bool:
        later = (s for s in state_model(product).states if {*s.alive} <= {*state.alive})
        return not any(other.premiums for other in later)

    def needs_the_dead(product: Product) -> bool:
        costs = [cost for sold in product.by_generation() for cost in listed_costs(sold)]
        later = [cost for cost in costs if cost.when in ("term", "after_premiums")]
        return bool(product.central_age) or any(cost.on.startswith("premium") for cost in later)

    paid = terms.in_state(pays_no_more) | (terms.elapsed >= 12 * terms.premium_term)
    begun = (terms.elapsed >= 12 * terms.deferral) & terms.where(lambda p: p.kind == "annuity")
    refunds = terms.where(lambda product: product.refund) & ~begun
    described = pl.any_horizontal(terms.describes(life) for life in range(terms.life_count))
    return (
        (paid | pl.col("paid_up")).fill_null(False)
        & described
        & ~refunds
        & ~terms.where(needs_the_dead)
    )


def _term_rules(terms: Terms, known: pl.Expr) -> Iterator[Rule]:
    term = terms.term
    annuity, deferral = terms.where(lambda product: product.kind == "annuity"), pl.col("deferral")
    yield Rule("premium_term", pl.col("premium_term") > term, "is beyond the term")
    classic = known & ~terms.has_formulas
    yield Rule(
        "deferral",
        (annuity | terms.has_formulas) & (deferral >= term),
        "leaves no year of the term to pay in",
    )
    yield Rule("deferral", classic & ~annuity & (deferral > 0), "is given, but this is no annuity")
    past = (terms.elapsed > 12 * term) & ~is_matured(terms.run_file)
    yield Rule("issue_date", past, "puts the policy past its term")
    yield Rule(
        "issue_date",
        terms.elapsed < -12 * LATEST_ISSUE_YEARS,
        f"is more than {LATEST_ISSUE_YEARS} years after the valuation date",
    )
    yield Rule("issue_date", pl.col("issue_date") < date(1800, 1, 1), "is before the year 1800")


def _check_state_names(run_file: RunFile) -> None:
    """A misspelt state would silently leave a rate or a payment as it was."""
    for name, product in run_file.products.items():
        model = state_model(product)
        names = model.names
        if product.guarantee_years:
            names = state_model(product.model_copy(update={"guarantee_years": 0})).names
        for state in [*product.pays, *product.premiums_in]:
            if state not in names:
                reason = f'"{state}" is none of its states. {nearest_word(state, names)}'
                raise refusal(f"products.{name}", reason)
        if product.guarantee_years and not model.states[0].pays:
            reason = "guarantees what the annuity begins with, which here is nothing"
            raise refusal(f"products.{name}.guarantee_years", reason)
        if not model.states[0].premiums:
            reason = f'must hold "{model.names[0]}", the state that policies start in'
            raise refusal(f"products.{name}.premiums_in", reason)
    declared = {f"{m.source}.{m.to}" for p in run_file.products.values() for m in p.transitions}
    for name, basis in run_file.bases.items():
        own = (Origin(place=f"bases.{name}"), basis.transitions)
        for origin, moves in [own, *((e.origin, e.transitions) for e in exceptions_of(basis))]:
            for move in (f"{source}.{to}" for source, tos in moves.items() for to in tos):
                if move not in declared:
                    hint = nearest_word(move, declared)
                    reason = f'no product has the transition "{move}". {hint}'
                    raise BadInput(finding_of(Remark(origin, "transitions", reason), "error"))


def _further_columns(run_file: RunFile) -> list[Column]:
    columns = [*formula_columns(run_file), *requested_columns(run_file)]
    return list({column.name: column for column in columns}.values())


def _doubts(run_file: RunFile) -> list[Doubt]:
    return [*formula_doubts(run_file), *request_doubts(run_file)]


POLICY_INPUT = InputKind(
    POLICIES,
    key=("policy_id",),
    rules=policy_rules,
    sections=("products",),
    further_columns=_further_columns,
    doubts=_doubts,
    further_key=cover_key,
    marks=policy_marks,
)


def reads_policies(options: object) -> dict[str, InputKind]:
    """A life stage's `Stage.reads`."""
    return {"policies": POLICY_INPUT}


def policy_uses(run_file: RunFile, options: object, source: str) -> dict[str, Use]:
    """The `Stage.uses` of a stage that reckons with the premiums really paid.

    What was true of a policy earlier, such as a premium whose term is over, is no fault.
    """
    terms = Terms(run_file)
    uses = always(*POLICIES.names)
    for life, name in enumerate(FURTHER_LIVES, start=1):
        why = f'its product insures no {name} life: see "lives" and "number_of_lives"'
        uses |= dict.fromkeys([f"{name}_sex", f"{name}_birth_date"], Use(terms.insures(life), why))
    uses["premium_frequency"] = Use(
        ~terms.paid_at_once,
        "a single premium is paid at once. An annuity's own instalments are its product's "
        '"frequency"',
    )
    uses["extra_mortality"] = Use(terms.is_alive(0), "it rates the first life, which has died")
    return uses | formula_uses(run_file) | always(*{"cover", "matured"} & {*also_read(run_file)})


def net_policy_uses(run_file: RunFile, options: object, source: str) -> dict[str, Use]:
    """The `Stage.uses` of a stage that reckons with net premiums alone."""
    needed = Terms(run_file).where(rests_on_premium_paid)
    paying = ~pl.col("paid_up").fill_null(False)
    why = "no stage reckons with the premium really paid for this policy"
    return policy_uses(run_file, options, source) | {"gross_premium": Use(needed & paying, why)}
