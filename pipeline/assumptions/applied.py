"""Says in words which exceptions of a basis apply to a row."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import polars as pl

from thiele.pipeline.assumptions.exceptions import Segments, exceptions_of
from thiele.pipeline.words import setting
from thiele.schemas.assumptions.bases import Basis, BasisException
from thiele.schemas.tracing import peek


class Fact(NamedTuple):
    """The arguments of `Sheet.fact`."""

    label: str
    value: str
    note: str


def exception_facts(name: str, basis: Basis, row: pl.DataFrame) -> list[Fact]:
    """One for each exception that applies, in order. `row` is a batch of one."""
    if not (exceptions := exceptions_of(basis)):
        return []
    segments, segment = Segments.of(row, [basis])
    applied = [exceptions[number] for number in segments.applied(basis, segment[0])]
    label, facts = f"Exception to the basis {name}", []
    for position, exception in enumerate(applied, start=1):
        later = {key for other in applied[position:] for key in changes_of(other)}
        changes = ", ".join(
            f"{key} = {value}" + " (replaced below)" * (key in later)
            for key, value in changes_of(exception).items()
        )
        facts.append(
            Fact(label, condition_of(exception), f"{changes}; {peek(exception, 'origin')}")
        )
    return facts or [Fact(label, "none applies", "")]


def condition_of(exception: BasisException) -> str:
    """grade = board, sex = M"""
    where = peek(exception, "where")
    return ", ".join(f"{column} = {setting(value) or '(empty)'}" for column, value in where.items())


def changes_of(exception: BasisException) -> dict[str, str]:
    """Each key that it replaces, with the value much as it is written."""
    return {key: setting(value) for key, value in _changes(exception)}


def _changes(exception: BasisException) -> Iterator[tuple[str, Any]]:
    brief = exception.model_dump(mode="json", exclude_defaults=True)
    for key, value in exception.model_dump(mode="json", exclude={"where", "origin"}).items():
        if key == "expenses":
            yield from ((f"expenses.{cost}", amount) for cost, amount in value.items())
        else:
            yield key, brief.get(key, value)
