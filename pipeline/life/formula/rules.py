"""What a formula product asks of its policies, and what is doubtful in its formulas."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from thiele.pipeline.findings import Rule
from thiele.pipeline.life.bearing import expects
from thiele.pipeline.life.formula.own_rows import formula_columns, formula_sets
from thiele.pipeline.life.states import state_model
from thiele.pipeline.life.terms import Terms
from thiele.pipeline.rows import Doubt, Use
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.life.formula_set import DEFAULTS, FormulaSet
from thiele.schemas.life.policies import CLAIM_DATE
from thiele.schemas.run_file import RunFile
from thiele.schemas.section import nearest_word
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
        empty = pl.col(column).is_null() & (begun | (column not in formulas.balances))
        yield Rule(column, empty, f'is empty or missing, but the formulas of "{name}" read it')
    is_due = terms.elapsed < 12 * terms.premium_term
    is_due &= ~(terms.paid_at_once & begun)
    needed = (is_due & ("instalment" in used)) | ("gross_premium" in used)
    yield Rule(
        "gross_premium",
        pl.col("gross_premium").is_null() & needed & ~pl.col("paid_up").fill_null(False),
        f'is empty, but "{name}" has no tariff to set one. For no premium, write 0',
    )
    if "deferral" not in used:
        reason = f'is given, but no formula of "{name}" reads it'
        yield Rule("deferral", pl.col("deferral") > 0, reason, "warning")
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
        products = [product for product, own in sets.items() if own.used & {*names}]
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


def formula_doubts(run_file: RunFile) -> Iterator[Doubt]:
    """What a product has through `like` is doubted where it is written, if no heir uses it."""
    sets = formula_sets(run_file)
    for name, formulas in sets.items():
        parent = sets.get(formulas.keys["like"])
        heirs = [own for heir, own in sets.items() if _descends(sets, heir, name)]
        for key, entry, why in _unused(formulas):
            if parent and _entry(parent, key, entry) == _entry(formulas, key, entry):
                continue
            alike = (
                own for own in heirs if _entry(own, key, entry) == _entry(formulas, key, entry)
            )
            if all(any(found[:2] == (key, entry) for found in _unused(own)) for own in alike):
                yield Doubt(f"products.{name}.{key}.{entry}", why, is_unused=True)
        inherited = [*_untimely(parent)] if parent else []
        for key, reason in _untimely(formulas):
            if (key, reason) not in inherited:
                yield Doubt(f"products.{name}.formulas.{key}", reason)
        has_deaths = any(move.is_death for move in state_model(run_file.products[name]).moves)
        if "death_benefit" in formulas.keys["formulas"] and not has_deaths:
            why = 'no transition is a death. Name that state "dead"'
            yield Doubt(f"products.{name}.formulas.death_benefit", why, is_unused=True)


def _entry(formulas: FormulaSet, key: str, name: str) -> object:
    entries = formulas.keys[key]
    return name in entries if key == "columns" else entries.get(name)


def _descends(sets: dict[str, FormulaSet], name: str, ancestor: str) -> bool:
    while name != ancestor and name in sets:
        name = sets[name].keys["like"]
    return name == ancestor


def _unused(formulas: FormulaSet) -> Iterator[tuple[str, str, str]]:
    for key in ("formulas", "parameters", "columns"):
        for name in (name for name in formulas.keys[key] if name not in formulas.used):
            lacking = [own for own in DEFAULTS if own not in formulas.keys["formulas"]]
            hint = nearest_word(name, lacking) if key == "formulas" else ""
            meant = f" ({hint[0].lower()}{hint[1:]})" if hint.startswith("Did") else ""
            yield key, name, f"no formula that the run-off reads leads to it{meant}"
    at_start = formulas.needs("reserve", at_start=True)
    at_start |= formulas.needs("surrender_value", at_start=True)
    for name in formulas.keys["start"].keys() - formulas.carried - at_start:
        yield "start", name, f"no formula reads previous({name})"


def _untimely(formulas: FormulaSet) -> Iterator[tuple[str, str]]:
    if "fund_return" in formulas.needs("maturity_benefit"):
        yield (
            "maturity_benefit",
            "reads the fund_return of the month after the term. It is paid at that month's start, "
            "so write previous(NAME) for an account",
        )
    if formulas.needs("reserve", at_start=True) & {"previous()", "fund_return"}:
        yield (
            "reserve",
            "needs last month's movements, which are not known at time 0. There it is only near "
            'its value. Give a "start" to each name that it reads',
        )
