"""The columns that an input is read for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from thiele.pipeline.caching import cached_property
from thiele.pipeline.intake.extracts.header_words import bare_key, key_of
from thiele.pipeline.spelling import folded
from thiele.schemas.intake.input_source import InputSource
from thiele.schemas.section import LAST_AGE
from thiele.schemas.table import Column, Table, day, flag, whole


class End(NamedTuple):
    """A column of the file that stands in place of a term."""

    term: str
    column: Column
    """Named by its key in the run file: end_dates.term."""
    header: str | int


@dataclass(frozen=True)
class Wanted:
    table: Table
    source: InputSource
    group_by: tuple[str, ...] = ()
    in_exceptions: Mapping[str, bool] = field(default_factory=dict)
    """The columns that exceptions name, each with whether it holds days. A file may lack them."""

    @cached_property
    def ends(self) -> list[End]:
        dates = [
            End(term, day(f"end_dates.{term}", "", optional=True), header)
            for term, header in self.source.end_dates.items()
        ]
        ages = [
            End(term, whole(f"end_ages.{term}", "years", "", optional=True, high=LAST_AGE + 1), at)
            for term, at in self.source.end_ages.items()
        ]
        return [*dates, *ages]

    @cached_property
    def mapped(self) -> dict[str, str | int]:
        """The header or the number of each column for which the run file gives one."""
        return self.source.columns | {end.column.name: end.header for end in self.ends}

    @cached_property
    def where(self) -> dict[str, list[object]]:
        """What `where` keeps, by the name under which its column is read."""
        known = [*self.table.names, *self.group_by, *self.source.columns]
        names = {folded(name): name for name in known if self.mapped.get(name, name) == name}
        return {
            names.get(folded(key), key): [*kept] if isinstance(kept, list) else [kept]
            for key, kept in self.source.where.items()
        }

    @cached_property
    def telling_apart(self) -> dict[str, bool]:
        """`in_exceptions`, by the names under which those columns are read."""
        source = self.source
        known = [*self.table.names, *self.group_by, *self.where]
        known += [*source.columns, *source.values, *source.defaults, *self.in_exceptions]
        names = {folded(name): name for name in reversed(known)}
        return {names[folded(name)]: of_days for name, of_days in self.in_exceptions.items()}

    @cached_property
    def names(self) -> list[str]:
        ends = [end.column.name for end in self.ends]
        further = [*self.group_by, *self.where, *self.telling_apart]
        return list(dict.fromkeys([*self.table.names, *ends, *further]))

    @cached_property
    def typed(self) -> Table:
        """The table's columns, and those others whose cells are more than text."""
        more = [end.column for end in self.ends]
        kinds = {name: day if of_days else None for name, of_days in self.telling_apart.items()}
        kinds |= {n: {date: day, bool: flag}.get(type(kept[0])) for n, kept in self.where.items()}
        for name, kind in kinds.items():
            if kind and name not in [*self.table.names, *(column.name for column in more)]:
                more.append(kind(name, "", optional=True))
        return Table(self.table.description, (*self.table.columns, *more))

    def name_of(self, header: str) -> str | None:
        """The column that has this header, with or without a unit."""
        if name := self._by_key.get(key := key_of(header)):
            return name
        names = (name for name, own in self._measured.items() if own in key)
        return next((name for name in names if self.is_with_unit(name, header)), None)

    def is_with_unit(self, name: str, header: str) -> bool:
        """Whether it is the column's own header but for a unit: "term (months)"."""
        own = self._measured.get(name)
        return bool(own and own in folded(header) and own == bare_key(header, self.typed[name]))

    def likeness(self, row: Sequence[str]) -> int:
        """How many of the wanted headers a row holds."""
        return len({*map(self.name_of, row)} - {None})

    @cached_property
    def _by_key(self) -> dict[str, str]:
        headers = {key_of(at): name for name, at in self.mapped.items() if isinstance(at, str)}
        return {key: n for key, n in ({key_of(n): n for n in self.names} | headers).items() if key}

    @cached_property
    def _measured(self) -> dict[str, str]:
        return {
            column.name: key_of(header)
            for column in self.typed.columns
            if column.dtype.is_numeric()
            and column.name not in self.source.defaults
            and isinstance(header := self.mapped.get(column.name, column.name), str)
        }
