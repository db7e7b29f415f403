"""Puts the cells of one spreadsheet row together as the run file would write them."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from thiele.pipeline.intake.exceptions.headers import WHERE, Key, is_by_policy_year, written
from thiele.schemas.assumptions.rates import TableRate


class Unclear(Exception):
    """With the column and the reason."""


def nested(cells: Mapping[Key, Any], under: Key = ()) -> Any:
    """`mortality` with `mortality.factor` is a table, and `lapse.1` with `lapse.2` is a list."""
    if cells.keys() == {()}:
        return cells[()]
    parts: dict[str | int, dict[Key, Any]] = defaultdict(dict)
    for key, value in cells.items():
        if key:
            parts[key[0]][key[1:]] = value
    inner = {name: nested(own, (*under, name)) for name, own in parts.items()}
    if under == (WHERE,):
        return inner
    whole, first = cells.get(()), written((*under, *list(inner)[:1]))
    if inner.keys() & TableRate.model_fields:
        if isinstance(whole, str) and "table" not in inner:
            return {"table": whole} | inner
        if "table" not in inner:
            reason = f'needs the name of its table in the column "{written(under)}"'
            raise Unclear(first, reason)
    if whole is not None:
        raise Unclear(written(under), f'is filled, and so is "{first}"')
    if under and is_by_policy_year(under):
        if 0 in inner:
            raise Unclear(written((*under, 0)), "is no policy year, since they count from 1")
        if gaps := [year for year in range(1, len(inner) + 1) if year not in inner]:
            reason = "is empty or missing, but a later policy year is given. Fill each year to it."
            raise Unclear(written((*under, gaps[0])), reason)
        return [inner[year] for year in range(1, len(inner) + 1)]
    return {str(name): value for name, value in inner.items()}
