"""The input `policies`, and what each row must satisfy whatever the stage."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from thiele.pipeline.findings import Rule, refusal
from thiele.pipeline.life.states import state_model
from thiele.pipeline.life.terms import PREFIXES, Terms
from thiele.pipeline.running.stage import InputKind, Use, always
from thiele.schemas.policies import FURTHER_LIVES, LATEST_ISSUE_YEARS, POLICIES
from thiele.schemas.products import Product
from thiele.schemas.run_file import RunFile
from thiele.schemas.section import LAST_AGE, nearest_word


def policy_rules(run_file: RunFile) -> Iterator[Rule]:
    _check_state_names(run_file)
    terms = Terms(run_file)
    known = terms.where(lambda _: True)
    names = ", ".join(list(run_file.products)[:12]) or "none"
    unknown = ~known & pl.col("product").is_not_null()
    yield Rule("product", unknown, f"is not among the run file's products ({names})")
    yield from _life_rules(terms)
    yield from _term_rules(terms, known)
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
    no_age = pl.col("birth_date").is_null() & pl.col("entry_age").is_null()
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
            yield Rule(
                column, insured & pl.col(column).is_null(), "is empty, but the life is insured"
            )


def _term_rules(terms: Terms, known: pl.Expr) -> Iterator[Rule]:
    ages = [terms.entry_age(life) for life in range(terms.life_count)]
    term = pl.coalesce("term", LAST_AGE + 1 - pl.min_horizontal(ages))
    annuity, deferral = terms.where(lambda product: product.kind == "annuity"), pl.col("deferral")
    yield Rule("premium_term", pl.col("premium_term") > term, "is beyond the term")
    yield Rule("deferral", annuity & (deferral >= term), "leaves no year of the term to pay in")
    yield Rule("deferral", known & ~annuity & (deferral > 0), "is given, but this is no annuity")
    yield Rule("issue_date", terms.elapsed > 12 * term, "puts the policy past its term")
    yield Rule(
        "issue_date",
        terms.elapsed < -12 * LATEST_ISSUE_YEARS,
        f"is more than {LATEST_ISSUE_YEARS} years after the valuation date",
    )
    yield Rule("issue_date", pl.col("issue_date") < date(1800, 1, 1), "is before the year 1800")
    matures = terms.where(lambda p: p.kind in ("endowment", "pure_endowment", "fixed_term"))
    yield Rule(
        "term", matures & pl.col("term").is_null(), "is empty, so it never matures", "warning"
    )


def _check_state_names(run_file: RunFile) -> None:
    """A misspelt state would silently leave a rate or a payment as it was."""
    for name, product in run_file.products.items():
        model = state_model(product)
        for state in [*product.pays, *product.premiums_in]:
            if state not in model.names:
                reason = f'"{state}" is none of its states. {nearest_word(state, model.names)}'
                raise refusal(f"products.{name}", reason)
        if not model.states[0].premiums:
            reason = f'must hold "{model.names[0]}", the state that policies start in'
            raise refusal(f"products.{name}.premiums_in", reason)
    declared = {f"{m.source}.{m.to}" for p in run_file.products.values() for m in p.transitions}
    for name, basis in run_file.bases.items():
        for move in (f"{source}.{to}" for source, tos in basis.transitions.items() for to in tos):
            if move not in declared:
                reason = f'no product has the transition "{move}". {nearest_word(move, declared)}'
                raise refusal(f"bases.{name}.transitions", reason)


POLICY_INPUT = InputKind(POLICIES, key=("policy_id",), rules=policy_rules, sections=("products",))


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
    return uses | {
        "premium_frequency": Use(
            ~terms.paid_at_once,
            "a single premium is paid at once. An annuity's own instalments are its product's "
            '"frequency"',
        ),
        "gross_premium": Use(~pl.col("paid_up").fill_null(False), "the policy is paid up"),
        "extra_mortality": Use(terms.is_alive(0), "it rates the first life, which has died"),
    }


def net_policy_uses(run_file: RunFile, options: object, source: str) -> dict[str, Use]:
    """The `Stage.uses` of a stage that reckons with net premiums alone."""
    refunds = Terms(run_file).where(lambda product: product.refund == "premiums")
    paying = ~pl.col("paid_up").fill_null(False)
    why = "no stage reckons with the premium really paid for this policy"
    return policy_uses(run_file, options, source) | {"gross_premium": Use(refunds & paying, why)}
