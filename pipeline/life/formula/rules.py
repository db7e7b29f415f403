"""What a formula product asks of its policies."""

import operator
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import polars as pl

from thiele.pipeline.findings import Rule
from thiele.pipeline.life.bearing import expects
from thiele.pipeline.life.formula.own_rows import formula_columns, formula_sets
from thiele.pipeline.life.terms import Terms
from thiele.pipeline.rows import Use
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.formulas.syntax import Expression
from thiele.schemas.life.formula_set import FormulaSet
from thiele.schemas.life.policies import CLAIM_DATE
from thiele.schemas.run_file import RunFile
from thiele.schemas.tracing import peek

_PRODUCT, _CLAIM_DATE = pl.col("product"), pl.col(CLAIM_DATE.name)


def formula_rules(run_file: RunFile) -> Iterator[Rule]:
    """For every stage."""
    terms = Terms(run_file)
    for column in ("bonus_sum", "bonus_account"):
        reason = 'is for a tariff. A formula product reads its bonus from one of its "columns"'
        yield Rule(column, terms.has_formulas & (pl.col(column) > 0), reason)
    for name, formulas in formula_sets(run_file).items():
        for rule in _of_one_product(terms, name, formulas):
            assert isinstance(rule.broken, pl.Expr)
            yield replace(rule, broken=_PRODUCT.eq(name) & rule.broken)


def _of_one_product(terms: Terms, name: str, formulas: FormulaSet) -> Iterator[Rule]:
    begun, used = terms.elapsed > 0, formulas.used
    for column in (column for column in formulas.keys["columns"] if column in used):
        empty = pl.col(column).is_null() & (begun | (column not in formulas.opening_columns))
        yield Rule(column, empty, f'is empty or missing, but the formulas of "{name}" read it')
    is_due = terms.elapsed < 12 * terms.premium_term
    is_due &= ~(terms.paid_at_once & begun)
    needed = (is_due & ("instalment" in used)) | ("gross_premium" in used)
    yield Rule(
        "gross_premium",
        pl.col("gross_premium").is_null() & needed & ~pl.col("paid_up").fill_null(False),
        f'is empty, but "{name}" has no tariff to set one. For no premium, write 0',
    )
    yield from _opening_rules(terms, formulas)
    yield from _unread_rules(terms, name, formulas)
    yield from _premium_rules(terms, formulas)
    yield from _duration_rules(formulas)
    if formulas.keys["formulas"].get("maturity_benefit", "0") != "0":
        yield Rule("term", pl.col("term").is_null(), "is empty, so it never matures", "warning")
    pays = {"annuity", "death_benefit", "surrender_value", "maturity_benefit"}
    moves = formulas.keys["transitions"]
    if not (pays & formulas.keys["formulas"].keys() or any(peek(own, "pays") for own in moves)):
        reason = f"pays no benefit. Give one of the formulas {', '.join(sorted(pays))}"
        yield Rule("product", pl.lit(True), reason, "warning")
    for unknown in sorted(formulas.carried - formulas.keys["start"].keys()):
        reason = (
            f'is in force, but "{unknown}" has no start in products.{name}, so its earlier value '
            f'is 0. Give start = {{ {unknown} = "…" }}'
        )
        is_read = (
            terms.elapsed >= 12 * terms.term if unknown in formulas.carried_to_maturity else begun
        )
        yield Rule("policy_id", is_read, reason, "warning")
    if timed := formulas.timed_states:
        state = pl.col("state").fill_null(formulas.states[0])
        later = state.is_in(timed) & (state != formulas.states[0])
        reason = "is empty or missing, but the time in the policy's state matters"
        yield Rule(CLAIM_DATE.name, later & _CLAIM_DATE.is_null(), reason)
        issued, now = pl.col("issue_date").dt.month_start(), terms.run_file.valuation.time_zero
        yield Rule(CLAIM_DATE.name, state.is_in(timed) & (issued > _CLAIM_DATE), "is before issue")
        yield Rule(CLAIM_DATE.name, later & (now < _CLAIM_DATE), "is after the valuation date")


def _opening_rules(terms: Terms, formulas: FormulaSet) -> Iterator[Rule]:
    future = terms.elapsed <= 0
    for column in formulas.balances:
        reason = "is on future business, and comes on top of its first premium"
        yield Rule(column, future & (pl.col(column) != 0), reason, "warning")
    for column, started in formulas.indexed.items():
        reason = f'is empty, so "{started}" is 0 throughout'
        yield Rule(column, future & pl.col(column).is_null(), reason, "warning")


def _unread_rules(terms: Terms, name: str, formulas: FormulaSet) -> Iterator[Rule]:
    """The usual columns that move nothing but through a formula."""
    pays, used = pl.col("gross_premium").fill_null(1) > 0, formulas.used
    given = {"deferral": pl.col("deferral") > 0}
    if "instalment" not in used and formulas.keys["formulas"]["premium"] != "0":
        given["premium_term"] = pays & (pl.col("premium_term") < terms.term)
        if "month" in formulas.needs("premium"):
            given["premium_frequency"] = pays & (pl.col("premium_frequency") > 1)
    if "mortality" in formulas.own_rates:
        given["extra_mortality"] = pl.col("extra_mortality") != 0
    for column in (column for column in given if column not in used):
        yield Rule(
            column, given[column], f'is given, but no formula of "{name}" reads it', "warning"
        )


def _premium_rules(terms: Terms, formulas: FormulaSet) -> Iterator[Rule]:
    if "instalment" not in formulas.used or formulas.keys["states"]:
        return
    premium, paying = pl.col("gross_premium"), ~pl.col("paid_up").fill_null(False)
    recurs = paying & (premium > 0) & (terms.premium_term > 1) & (terms.deferral == 0)
    if "annuity" in formulas.keys["formulas"]:
        reason = (
            "is empty, so premiums are due through the term, in which the product pays an "
            "annuity. For a single premium, write 1"
        )
        yield Rule("premium_term", recurs & pl.col("premium_term").is_null(), reason, "warning")
    elif "sum_insured" in formulas.used:
        above = pl.col("sum_insured").is_between(0, premium, closed="right")
        above &= pl.col("premium_frequency").fill_null(1) == 1
        reason = "is due each year, but reaches sum_insured. If it is single, set premium_term to 1"
        yield Rule("gross_premium", recurs & above, reason, "warning")


def _duration_rules(formulas: FormulaSet) -> Iterator[Rule]:
    """`duration` stops counting, so it may never pass what it is compared with."""
    most = max(formulas.keys["select_months"].values(), default=0)
    trees = (text.tree for text in formulas.all.values() if formulas.is_built_in("duration"))
    for part in (part for tree in trees for part in tree.walk() if part.kind == "compare"):
        for sign, (left, right) in zip(part.word.split(), pairwise(part.parts), strict=True):
            for own, other, enough in ((left, right, ("<", ">=")), (right, left, (">", "<="))):
                limit = _of_the_row(formulas, other) if own.word == "duration" else None
                if limit is not None:
                    reason = (
                        f"compares duration with more than it can tell, as it stops at {most}. "
                        'Raise "select_months"'
                    )
                    is_beyond = limit > most if sign in enough else limit >= most
                    yield Rule("product", is_beyond, reason, "warning")


def _of_the_row(formulas: FormulaSet, part: Expression, *, deep: bool = True) -> pl.Expr | None:
    """None unless it is plain arithmetic on numbers, parameters and columns."""
    if part.kind == "name" and part.word in formulas.named and deep:
        return _of_the_row(formulas, formulas.named[part.word].tree, deep=False)
    if part.kind == "name" and part.word in formulas.keys["columns"]:
        return pl.col(part.word)
    if part.kind in ("name", "number"):
        value = formulas.keys["parameters"].get(part.word) if part.word else part.number
        return pl.lit(value) if isinstance(value, float) else None
    if sign := {"+": operator.add, "-": operator.sub, "*": operator.mul}.get(part.kind):
        left, right = (_of_the_row(formulas, own, deep=deep) for own in part.parts)
        return None if left is None or right is None else sign(left, right)
    return None


def as_issued_rules(run_file: RunFile, rows: pl.Expr) -> Iterator[Rule]:
    """For a stage that takes these policies in force back to their issue."""
    for product, formulas in formula_sets(run_file).items():
        for column, started in formulas.indexed.items():
            reason = (
                f'is today\'s, but is taken as "{started}" at issue too. If it has risen, write '
                f'start = {{ {started} = "{column} if month else …" }}'
            )
            yield Rule(
                column, rows & _PRODUCT.eq(product) & (pl.col(column) != 0), reason, "warning"
            )


def basis_rules(run_file: RunFile, name: str, basis: Basis) -> Iterator[Rule]:
    """For a stage that follows the policies on this basis."""
    for product, formulas in formula_sets(run_file).items():
        given, own = formulas.keys["formulas"], _PRODUCT.eq(product)
        if expects(basis, "paid_up"):
            reason = f"has formulas, so it does not go paid-up as bases.{name} expects"
            yield Rule("product", own, reason, "warning")
        says = {"lapse", "surrender_value"} & given.keys() or ("chances", "lapse") in formulas.keyed
        if "annuity" in given and not (says or formulas.states) and expects(basis, "lapse"):
            reason = (
                f"pays an annuity, but lapses as bases.{name} expects, and then gets nothing. "
                'Give a formula "lapse", such as "0", or a "surrender_value"'
            )
            yield Rule("product", own, reason, "warning")


def return_rules(run_file: RunFile, name: str) -> Iterator[Rule]:
    """For a stage that takes the basis's interest as what the assets earn."""
    if not expects(run_file.bases[name], "fund_return"):
        return
    for product, formulas in formula_sets(run_file).items():
        if "fund_return" in formulas.needs("reserve") and formulas.keys["unit_fund"] is None:
            reason = (
                f"credits the fund_return of bases.{name}, while its assets earn that basis's "
                'interest. If they are in the fund, give the product a "unit_fund"'
            )
            yield Rule("product", _PRODUCT.eq(product), reason, "warning")


def left_out(run_file: RunFile, kind: str) -> Rule:
    """For a stage that needs a tariff."""
    reason = f'is a formula product, which a stage "{kind}" cannot value. Its figures leave it out'
    return Rule("product", Terms(run_file).has_formulas, reason, "warning")


def formula_uses(run_file: RunFile) -> dict[str, Use]:
    sets = formula_sets(run_file)

    def rows_reading(*names: str) -> pl.Expr:
        products = [
            product
            for product, own in sets.items()
            if (own.used & {*names}) - {*own.named, *own.keys["parameters"]}
        ]
        return _PRODUCT.is_in(pl.Series(products, dtype=pl.String).implode())

    why = "no formula of its product reads it"
    uses = {
        column.name: Use(rows_reading(column.name), why) for column in formula_columns(run_file)
    }
    is_timed = Terms(run_file).in_state(
        lambda p, state: state.name in FormulaSet.of(p).timed_states
    )
    reads_premium = ~Terms(run_file).has_formulas | rows_reading("instalment", "gross_premium")
    paying = ~pl.col("paid_up").fill_null(False)
    return uses | {
        CLAIM_DATE.name: Use(is_timed, "the time in its state does not matter"),
        "gross_premium": Use(
            paying & reads_premium, "the policy is paid up" + f", or {why}" * bool(sets)
        ),
    }
