"""A basis after the changes of a sensitivity."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, ValidationError

from thiele.pipeline.findings import refusal
from thiele.schemas.assumptions.bases import Basis, Change, Sensitivity
from thiele.schemas.assumptions.rates import CurveRate, TableRate
from thiele.schemas.references import CurveName, TableName
from thiele.schemas.run_file import RunFile
from thiele.schemas.section import nearest_word


def changed_basis(basis: Basis, name: str, sensitivity: Sensitivity) -> Basis:
    """`mortality` stands for all keys of the basis that end in that word."""
    values, place = dict(basis), f"sensitivities.{name}"
    for key, change in sensitivity.items():
        if key not in values:
            raise refusal(place, f'a basis has no key "{key}". {nearest_word(key, values)}')
        if values[key] is None and key.endswith("_mortality"):
            values[key] = values["mortality"]
        kinds = [other for other in values if key == "mortality" and other.endswith("_mortality")]
        for target in [key, *(kind for kind in kinds if values[kind] is not None)]:
            values[target] = _changed(values[target], change, f"{place}.{key}")
    try:
        return Basis.model_validate(values)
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
    """Warnings on state models whose deaths have rates of their own, which `mortality` misses."""
    changes, replaced = run_file.sensitivities[name], run_file.bases[basis].transitions
    if "mortality" not in changes or "transitions" in changes:
        return
    for product, terms in run_file.products.items():
        left = {move.source for move in terms.transitions}
        if any(
            move.to not in left
            and (move.rate is not None or move.to in replaced.get(move.source, {}))
            for move in terms.transitions
        ):
            yield (
                f'The sensitivity "{name}" changes mortality, but not the transitions of '
                f'"{product}" that have a rate of their own. Give those in the basis\'s '
                '"transitions", and change them there.'
            )
