"""Ids that would match those of another input, had a spreadsheet or an export not changed them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

import polars as pl

from thiele.pipeline.findings import Rule, Severity, apply_rules
from thiele.pipeline.intake import limits
from thiele.pipeline.intake.extracts.tally import Places, placed
from thiele.pipeline.store.layout import RunFolder
from thiele.pipeline.store.parquet import StoredTable
from thiele.schemas.run_file import PREVIOUS

_ID_OF = {"policy_id": "policy_id", "member_id": "member_id", "origin_id": "member_id"}


class Listed(NamedTuple):
    """An input of this run."""

    stored: StoredTable
    places: Places
    refers: bool
    """Its rows are about those of other inputs, as movements are."""


def id_findings(
    read_together: Iterable[set[str]], folder: RunFolder, inputs: Mapping[str, Listed]
) -> Iterator[pl.DataFrame]:
    """Each input is held against those that some stage reads with it, and against last year's."""
    together: dict[str, set[str]] = defaultdict(set)
    for read in read_together:
        for name in read:
            together[name] |= read - {name}
    for name, own in inputs.items():
        lists = [n for n in inputs if not inputs[n].refers and n in together[name] | {name}]
        others = {f'"{other}"': inputs[other].stored for other in lists if other != name}
        previous = {
            f'last year\'s "{other}"': StoredTable(folder.previous.input(other))
            for other in lists
            if PREVIOUS in together[name] and folder.previous.input(other).is_file()
        }
        yield from _unmatched(own, others, previous)


def _unmatched(
    own: Listed, others: Mapping[str, StoredTable], previous: Mapping[str, StoredTable]
) -> Iterator[pl.DataFrame]:
    """The others go by how a message names them."""
    for column in sorted(_ID_OF.keys() & {*own.stored.columns}):
        key, ids = _ID_OF[column], _column(own.stored, column)
        partners = {**others, **previous} if column == key else previous
        known = {name: _column(t, key) for name, t in partners.items() if key in t.columns}
        lost = ids.drop_nulls()
        for theirs in known.values() if own.refers else ():
            lost = _without(lost, theirs)
        for name, theirs in known.items():
            if not (absent := _without(lost, theirs)).len():
                continue
            free = _without(theirs, ids)
            for bare, differs, severity in _LIKENESSES:
                near = absent.filter(bare(absent).is_in(bare(free).implode()))
                reason = (
                    f"is not in {name}, but an id that differs only in {differs} is. Export the "
                    "ids as text, and alike in every file."
                )
                broken = pl.col(column).is_in(near.head(limits.WARNINGS_OF_A_KIND).implode())
                rule = Rule(column, broken, reason, severity if own.refers else "warning")
                for part in placed(own.places, ids) if near.len() else ():
                    yield apply_rules(part, [rule])[0]
                lost, absent = _without(lost, near), _without(absent, near)


def _column(table: StoredTable, name: str) -> pl.Series:
    return table.scan().select(name).collect().to_series()


def _without(ids: pl.Series, others: pl.Series) -> pl.Series:
    return ids.filter(~ids.is_in(others.implode()))


def _unpadded(ids: pl.Series) -> pl.Series:
    """A42 is a042, and 42 is 42.0 or '0042."""
    plain = ids.str.to_lowercase().str.replace(r"[.,]0{1,2}$", "")
    return plain.str.replace(r"^'?(\D*)0*", "${1}")


def _run_together(ids: pl.Series) -> pl.Series:
    """LV-42 is LV 42. But 10-11 is 101-1 too, so this is never more than a warning."""
    return _unpadded(ids).str.replace_all(r"[\W_]", "")


_LIKENESSES: tuple[tuple[Callable[[pl.Series], pl.Series], str, Severity], ...] = (
    (_unpadded, 'leading zeros, ".0" or case', "error"),
    (_run_together, "separators or leading zeros", "warning"),
)
