"""A basis after the changes of a sensitivity."""

from collections.abc import Iterator
from typing import Any, TypeVar

import polars as pl
from pydantic import BaseModel, ValidationError

from thiele.pipeline.assumptions.exceptions import exceptions_of
from thiele.pipeline.findings import BadInput, refusal
from thiele.schemas.assumptions.bases import Basis, BasisException, Change, Sensitivity
from thiele.schemas.assumptions.rates import CurveRate, TableRate
from thiele.schemas.life.formula_set import FormulaSet
from thiele.schemas.references import CurveName, TableName
from thiele.schemas.run_file import RunFile
from thiele.schemas.section import Overlay, nearest_word
from thiele.schemas.tracing import keys_of, peek

Changed = TypeVar("Changed", Basis, BasisException)


def changed_basis(basis: Basis, name: str, sensitivity: Sensitivity) -> Basis:
    """Each row's assumptions are changed, be they the basis's own or an exception's.

    `mortality` stands for all keys of the basis that end in that word.
    """
    place, values = f"sensitivities.{name}", dict(basis)
    exceptions = values.pop("exceptions")
    if key := next((key for key in sensitivity if key not in values), None):
        raise refusal(place, f'a basis has no key "{key}". {nearest_word(key, values)}')
    following = [key for key in sensitivity if key.endswith("_mortality") and values[key] is None]
    changed = _changed_section(Basis, values, sensitivity, following, place)
    others = []
    for exception in [*exceptions, *_restated(exceptions, following)]:
        given = {key: value for _, key, value, _ in keys_of(exception)}
        try:
            others.append(_changed_section(BasisException, given, sensitivity, following, place))
        except BadInput as error:
            told = pl.lit(f"in {peek(exception, 'origin')}, ") + pl.col("reason")
            raise BadInput(error.findings.with_columns(reason=told)) from None
    return changed.model_copy(update={"exceptions": others})


def _restated(exceptions: list[BasisException], following: list[str]) -> Iterator[BasisException]:
    """The keys that follow `mortality` are about to be written into each exception that gives it.

    Where an exception gives such a key itself, that must still hold in the end.
    """
    for exception in exceptions:
        if keys := exception.model_fields_set & {*following}:
            kept = {key: peek(exception, key) for key in (*keys, "where", "origin")}
            yield BasisException.model_validate(kept)


def _changed_section(
    kind: type[Changed],
    values: dict[str, Any],
    sensitivity: Sensitivity,
    following: list[str],
    place: str,
) -> Changed:
    """`following` are the keys to change that the basis leaves to follow `mortality`."""
    values = values | {
        key: values["mortality"]
        for key in following
        if "mortality" in values and values.get(key) is None
    }
    for key, change in sensitivity.items():
        kinds: list[str] = [
            other for other in values if key == "mortality" and other.endswith("_mortality")
        ]
        for target in [key, *(other for other in kinds if values[other] is not None)]:
            if target in values:
                values[target] = _changed(values[target], change, f"{place}.{key}")
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        faults = [fault for fault in error.errors() if not fault["type"].endswith("_type")]
        fault = (faults or error.errors())[0]
        cause = fault["msg"].removeprefix("Value error, ").split(" For ")[0]
        raise refusal(f"{place}.{fault['loc'][0]}", f"after the change, {cause}") from None


def _changed(value: Any, change: Change | dict[str, Any], place: str) -> Any:
    if isinstance(change, dict):
        parts = dict(value) if isinstance(value, BaseModel | dict) else {}
        for key, inner in change.items():
            if key not in parts:
                raise refusal(place, f'it has no key "{key}". {nearest_word(key, parts)}')
            parts[key] = _changed(parts[key], inner, f"{place}.{key}")
        if isinstance(value, Overlay):
            return {key: part for key, part in parts.items() if key in value.model_fields_set}
        return parts
    times, add = 1.0 if change.times is None else change.times, change.add or 0.0
    match value:
        case TableName():
            return {"table": value, "factor": times, "add": add}
        case CurveName():
            return {"curve": value, "factor": times, "add": add}
        case TableRate() | CurveRate():
            return dict(value) | {"factor": value.factor * times, "add": value.add * times + add}
        case int() if not isinstance(value, bool) and (value * times + add).is_integer():
            return int(value * times + add)
        case float() | int() if not isinstance(value, bool):
            return value * times + add
        case list():
            return [_changed(part, change, place) for part in value]
        case dict():
            return {key: _changed(part, change, place) for key, part in value.items()}
        case BaseModel() if place.endswith(".expenses") and change.times is not None:
            costs = {key: change for key, _ in value if key != "inflation"}
            return _changed(value, costs, place)
        case BaseModel():
            raise refusal(place, f"name the key to change: {', '.join(dict(value))}")
    raise refusal(place, "the basis gives no number or table here to change")


def out_of_reach(run_file: RunFile, basis: str, name: str) -> Iterator[str]:
    """Warnings on products with rates of their own, which a change of the basis's misses."""
    changes, own = run_file.sensitivities[name], run_file.bases[basis]
    for product, terms in run_file.products.items():
        for key in sorted(changes.keys() & FormulaSet.of(terms).own_rates):
            yield (
                f'The sensitivity "{name}" changes {key}, but "{product}" has its own by formula, '
                f"which does not read basis_{key}."
            )
    replaced = [own.transitions, *(exception.transitions for exception in exceptions_of(own))]
    if "mortality" not in changes or "transitions" in changes:
        return
    for product, terms in run_file.products.items():
        left = {move.source for move in terms.transitions}
        if any(
            move.to not in left
            and (move.rate is not None or any(move.to in r.get(move.source, {}) for r in replaced))
            for move in terms.transitions
        ):
            yield (
                f'The sensitivity "{name}" changes mortality, but not the transitions of '
                f'"{product}" that have a rate of their own. Give those in the basis\'s '
                '"transitions", and change them there.'
            )
