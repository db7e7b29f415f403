"""Holds each exception's `where` against all the rows that are valued on its basis."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import polars as pl

from thiele.pipeline.assumptions.applied import changes_of, condition_of
from thiele.pipeline.assumptions.exceptions import (
    columns_among,
    columns_named,
    exceptions_of,
    keys_changed,
    where_of,
)
from thiele.pipeline.assumptions.matching import ComparedColumn, Matcher, Value, Where, column_in
from thiele.pipeline.assumptions.origins import Remark, findings_of, unless_meant
from thiele.pipeline.caching import cached_property
from thiele.pipeline.findings import RUN_FILE, finding, gathered
from thiele.pipeline.rows import StoredRows
from thiele.pipeline.spelling import FLAGS, folded, is_misspelling, spelling
from thiele.pipeline.words import setting
from thiele.schemas.assumptions.bases import Basis, BasisException, Origin
from thiele.schemas.run_file import RunFile
from thiele.schemas.section import nearest_word
from thiele.schemas.tracing import peek

_WORKED_OUT = (
    *("state", "entry_age", "birth_date", "premium_term", "gross_premium"),
    *("retirement_age", "promise_date", "spouse_sex", "married"),
)
"""Columns whose empty cell stands for a value that a stage works out."""
_MOST_COMPARED = 2000
_NO_ROW = "matches no row that is valued on this basis"


@dataclass(frozen=True)
class _Input:
    name: str
    columns: list[str]
    matcher: Matcher
    """Of the distinct rows in the columns that exceptions name."""


@dataclass(frozen=True)
class Coverage:
    run_file: RunFile
    valued_on: Mapping[str, Collection[str]]
    """By basis, the names of its inputs."""
    loaded: Mapping[str, StoredRows]

    def errors(self) -> pl.DataFrame:
        unknown = (remark for own in self._exceptions.values() for remark in self._unknown(*own))
        return findings_of(unknown, "error")

    def warnings(self) -> pl.DataFrame:
        remarks = (r for own in self._exceptions.values() for r in self._remarks(*own))
        told = unless_meant(self.run_file, chain(remarks, self._dropped_transitions()))
        return gathered([*self._lacking_in_some(), told])

    def lost_since(self, last_year: "Coverage") -> pl.DataFrame:
        """Both are of last year's run file. A label that was renamed looks like a real change."""
        lost = []
        for origin in (own for own in self._exceptions if own in last_year._exceptions):
            (exception, now), (_, then) = self._exceptions[origin], last_year._exceptions[origin]
            for column, value in ((c, v) for c, values in where_of(exception) for v in values):
                one, has_it = ((column, (value,)),), any(column_in(i.columns, column) for i in now)
                if has_it and _matches_any(then, one) and not _matches_any(now, one):
                    lost.append(f"{column} = {setting(value)}")
        reason = (
            "was matched by last year's exceptions, and no row has it now. The movements value "
            "this year's rows on those exceptions too. If it was renamed, keep the old label with "
            '"values".'
        )
        return gathered(
            finding(RUN_FILE, reason, column="inputs.previous", value=label, severity="warning")
            for label in dict.fromkeys(lost)
        )

    @cached_property
    def idle(self) -> set[Origin]:
        """The exceptions that match no row."""
        return {
            origin
            for origin, (exception, inputs) in self._exceptions.items()
            if not _matches_any(inputs, where_of(exception))
        }

    @cached_property
    def _inputs(self) -> dict[str, _Input]:
        inputs = {}
        for name, stored in self.loaded.items():
            bases = [self.run_file.bases[b] for b, own in self.valued_on.items() if name in own]
            if columns_named(bases):
                columns = stored.scan().collect_schema().names()
                present = columns_among(columns, bases)
                rows = stored.scan().select(sorted(present) or columns[:1]).unique()
                inputs[name] = _Input(name, columns, Matcher(rows.collect(engine="streaming")))
        return inputs

    @cached_property
    def _exceptions(self) -> dict[Origin, tuple[BasisException, list[_Input]]]:
        """Each once, with the inputs of all bases that inherit it, if all of them are loaded."""
        exceptions, sources = {}, defaultdict[Origin, set[str]](set)
        for basis, inputs in self.valued_on.items():
            for exception in exceptions_of(self.run_file.bases[basis]):
                exceptions[exception.origin] = exception
                sources[exception.origin].update(inputs)
        return {
            origin: (exception, [self._inputs[name] for name in sorted(sources[origin])])
            for origin, exception in exceptions.items()
            if sources[origin] and sources[origin] <= self._inputs.keys()
        }

    @cached_property
    def _named(self) -> dict[str, set[str]]:
        """By column, each value that any exception names."""
        named: dict[str, set[str]] = defaultdict(set)
        for exception, _ in self._exceptions.values():
            for column, values in where_of(exception):
                named[folded(column)] |= {str(value).lower() for value in values}
        return named

    def _unknown(self, exception: BasisException, inputs: list[_Input]) -> Iterator[Remark]:
        for name in exception.where:
            if not any(column_in(own.columns, name) for own in inputs):
                hint = nearest_word(name, {column for own in inputs for column in own.columns})
                reason = f'{" or ".join(own.name for own in inputs)} has no column "{name}". {hint}'
                yield Remark(exception.origin, f"where.{name}", reason)

    def _lacking_in_some(self) -> Iterator[pl.DataFrame]:
        for basis, names in self.valued_on.items():
            for column in columns_named([self.run_file.bases[basis]]):
                for name in sorted({*names} & self._inputs.keys()):
                    if not column_in(self._inputs[name].columns, column):
                        reason = (
                            f'has no column "{column}", so the exceptions of bases.{basis} that '
                            "name it apply to none of its rows. If that is meant, set defaults = "
                            f'{{ {column} = "" }}.'
                        )
                        yield finding(RUN_FILE, reason, column=f"inputs.{name}", severity="warning")

    def _dropped_transitions(self) -> Iterator[Remark]:
        for basis in (self.run_file.bases[name] for name in self.valued_on):
            for exception in (
                own for own in exceptions_of(basis) if "transitions" in keys_changed(own)
            ):
                for move in sorted(_moves(basis) - _moves(exception)):
                    reason = (
                        "replaces all the basis's transitions, so its rows have the product's rate "
                        "for this one. Repeat it in the exception."
                    )
                    yield Remark(exception.origin, "transitions", reason, move)

    def _remarks(self, exception: BasisException, inputs: list[_Input]) -> Iterator[Remark]:
        origin, where = exception.origin, where_of(exception)
        if not changes_of(exception):
            yield Remark(origin, "", "changes nothing, since it gives no key")
        if origin in self.idle:
            yield Remark(origin, "", _NO_ROW, condition_of(exception))
        for column, values in where:
            others = tuple(pair for pair in where if pair[0] != column)
            key = f"where.{column}"
            for value in values:
                is_lost = values[1:] and not _matches_any(inputs, (*others, (column, (value,))))
                if is_lost and origin not in self.idle:
                    yield Remark(origin, key, f"is in the list, but {_NO_ROW}", setting(value))
                for own in inputs:
                    for reason in self._doubts(own, column, value):
                        yield Remark(origin, key, reason, setting(value))
            may_be_empty = folded(column) in map(folded, _WORKED_OUT)
            is_missed = may_be_empty and "" not in self._named[folded(column)]
            if is_missed and _matches_any(inputs, (*others, (column, ("",)))):
                reason = (
                    "leaves out rows whose cell is empty, whatever that stands for. Fill them, or "
                    'list "" among the values.'
                )
                yield Remark(origin, key, reason)

    @cached_property
    def _doubted(self) -> dict[tuple[str, str, Value], list[str]]:
        return {}

    def _doubts(self, own: _Input, column: str, value: Value) -> list[str]:
        if (key := (own.name, column, value)) not in self._doubted:
            cells, named = own.matcher.cells(column), self._named[folded(column)]
            self._doubted[key] = list(_near_misses(cells, value, named)) if cells else []
        return self._doubted[key]


def _moves(section: Basis | BasisException) -> set[str]:
    return {f"{source}.{to}" for source, tos in peek(section, "transitions").items() for to in tos}


def _matches_any(inputs: Sequence[_Input], where: Where) -> bool:
    return any(own.matcher.matches(where).any() for own in inputs)


def _near_misses(cells: ComparedColumn, value: Value, named: Collection[str]) -> Iterator[str]:
    """Cells that were probably meant and do not match, or that match and may not be meant."""
    form, meant = cells.reading(value)
    if form not in ("labels", "flags") or not cells.is_text:
        return
    matches = cells.have_one_of([value])
    filled = cells.texts.is_not_null().to_numpy()
    if form == "flags":
        if np.any(filled & cells.flags.is_null().to_numpy()):
            yield 'is held against cells that are neither yes nor no. Translate them with "values".'
        return
    if cells.texts.filter(matches).n_unique() > 1 and not str(meant).isdigit():
        yield 'matches cells that are spelt in several ways. Tell which is which in "values".'
    others = {*cells.labels.filter(filled & ~matches).unique().sort().head(_MOST_COMPARED)}
    is_flag = meant in FLAGS and others <= FLAGS.keys()
    near = (
        other
        for other in others
        if is_misspelling(str(meant), other) or (is_flag and FLAGS[other] == FLAGS[str(meant)])
    )
    if any(other not in map(spelling, named) for other in near):
        yield 'leaves out rows that have nearly this value. Mend them with "values".'
