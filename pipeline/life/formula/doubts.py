"""Formulas that can be worked out, but that hardly say what was meant."""

from collections.abc import Iterator
from difflib import get_close_matches

from thiele.pipeline.life.formula.own_rows import formula_sets
from thiele.pipeline.life.states import state_model
from thiele.pipeline.rows import Doubt
from thiele.schemas.formulas.syntax import Expression
from thiele.schemas.life.formula_set import DEFAULTS, FormulaSet
from thiele.schemas.run_file import RunFile
from thiele.schemas.section import nearest_word
from thiele.schemas.tracing import Place, dotted

Slip = tuple[Place, str]
_YEARLY: dict[Place, tuple[str, str]] = {
    ("formulas", "premium"): ("gross_premium", "instalment"),
    ("chances", "death"): ("basis_mortality", "monthly(basis_mortality)"),
    ("chances", "lapse"): ("basis_lapse", "monthly(basis_lapse)"),
}
"""Monthly formulas, each with the yearly name that is easily put there, and what is meant."""
_BENEFITS = ("death_benefit", "surrender_value", "maturity_benefit")
_LEAST_FACTOR, _MOST_MULTIPLE = 0.1, 10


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
        inherited = _slips(parent) if parent else []
        for place, reason in _slips(formulas):
            if (place, reason) not in inherited:
                yield Doubt(dotted(("products", name, *place)), reason)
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


def _untimely(formulas: FormulaSet) -> Iterator[Slip]:
    if "fund_return" in formulas.needs("maturity_benefit"):
        yield (
            ("formulas", "maturity_benefit"),
            "reads the fund_return of the month after the term. It is paid at that month's start, "
            "so write previous(NAME) for an account",
        )
    if formulas.needs("reserve", at_start=True) & {"previous()", "fund_return"}:
        yield (
            ("formulas", "reserve"),
            "needs last month's movements, which are not known at time 0. There it is only near "
            'its value. Give a "start" to each name that it reads',
        )


def _slips(formulas: FormulaSet) -> list[Slip]:
    return [
        *_untimely(formulas),
        *_wrong_periods(formulas),
        *_misnamed(formulas),
        *_of_states(formulas),
    ]


def _wrong_periods(formulas: FormulaSet) -> Iterator[Slip]:
    for place, text in formulas.all.items():
        core = _without_factors(text.tree)
        if place in _YEARLY and (core.kind, core.word) == ("name", _YEARLY[place][0]):
            yield place, f"counts the yearly {core.word} in every month. Write {_YEARLY[place][1]}"
        is_lapse = place == ("formulas", "lapse")
        if is_lapse and (core.kind, core.word) == ("call", "monthly"):
            yield place, "is read as a yearly rate. Give a monthly one as chances.lapse"
        for part in text.tree.walk():
            is_twelfth = part.kind == "/" and part.parts[1].number == 12
            is_made_monthly = is_twelfth or (part.kind, part.word) == ("call", "monthly")
            if is_made_monthly and part.parts[0].word == "fund_return":
                yield place, "takes fund_return for a yearly rate, but it is that of one month"


def _without_factors(part: Expression) -> Expression:
    """Plain numbers are left out, unless they are small enough to make a year a month."""
    if part.kind == "*":
        for factor, rest in (part.parts, part.parts[::-1]):
            if factor.number > _LEAST_FACTOR:
                return _without_factors(rest)
    return part


def _misnamed(formulas: FormulaSet) -> Iterator[Slip]:
    own = formulas.keys["formulas"]
    for name in (name for name in own if name in formulas.used):
        for meant in get_close_matches(name, [n for n in _BENEFITS if n not in own], 1, 0.92):
            yield ("formulas", name), f'is not paid, since only "{meant}" is. Is that meant?'


def _of_states(formulas: FormulaSet) -> Iterator[Slip]:
    for place, text in formulas.keyed.items():
        if place[-1] == "pays" and 0 < text.tree.number <= _MOST_MULTIPLE:
            yield place, "is an amount of money. For a multiple of the sum, leave the quotes out"
    keys = formulas.keys
    unpaying = formulas.states_named - {*(keys["premiums_in"] or keys["states"][:1])}
    place = (
        ("chances", "lapse") if ("chances", "lapse") in formulas.keyed else ("formulas", "lapse")
    )
    by_state = formulas.graph.needed([formulas.all[place].tree]) & {"state()", "duration"}
    if keys["states"] and unpaying and "lapse" in formulas.own_rates and not by_state:
        yield place, f'holds in "{min(unpaying)}" too. Say where it does, with state(NAME)'
