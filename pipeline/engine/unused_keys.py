"""Warns of each part of the run file that reaches no figure."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import reduce
from operator import getitem
from typing import Any

import polars as pl

from thiele.pipeline.assumptions.origins import Remark, remark_at, unless_meant
from thiele.pipeline.engine.fingerprint import reached
from thiele.pipeline.findings import unused_finding, unused_reason
from thiele.schemas.assumptions.bases import Origin
from thiele.schemas.run_file import PREVIOUS, RunFile
from thiele.schemas.tracing import Place, dotted, given_keys

Entry = tuple[str, str]
"""A section of the run file and a name in it."""

_NOT_READ = "no stage uses it with these rows and other keys"
_NOT_FOR_FIGURES = {
    *(("valuation", key) for key in ("date", "name", "currency", "unused")),
    ("inputs", PREVIOUS, "path"),
}


def unreached_entries(run_file: RunFile) -> set[Entry]:
    """The inputs, tables, bases and so on that no stage leads to. These show before any work."""
    entries = {
        (section, name) for section, named in run_file if isinstance(named, dict) for name in named
    }
    return entries - _reached_by(run_file, run_file.stages)


def unused_keys(
    whole: RunFile,
    declared: Mapping[str, Any],
    computed: Collection[str],
    read: Collection[str],
    reported: Collection[Entry | Origin],
) -> Iterator[pl.DataFrame]:
    """`read` holds the keys that intake and the `computed` stages read.

    A key that an entry has through `like` counts where it was written. A stage that was left out
    is taken to read all that it leads to.
    """
    left_out = _reached_by(whole, whole.stages.keys() - computed)
    read, all_given = {*read}, [place for place in given_keys(whole) if len(place) > 1]
    is_read = {place: dotted(place) in read or place[:2] in left_out for place in all_given}
    given = [place for place in all_given if (place[0], *place[2:3]) != ("bases", "exceptions")]
    yield unless_meant(whole, _in_exceptions(whole, is_read, reported))
    used = {
        origin[:length]
        for place in given
        if is_read[place]
        for origin in _all_written(place, declared)
        for length in range(len(origin) + 1)
    }
    unused = {
        place: None
        for place in given
        if place not in used
        and place not in _NOT_FOR_FIGURES
        and place[:2] not in reported
        and not (left_out and place[0] == "valuation")
        and _where_written(place, declared) == place
    }
    for place in unused:
        if not any(place[:length] in unused for length in range(len(place))):
            yield from unused_finding(whole, dotted(place), _NOT_READ)


def _in_exceptions(
    whole: RunFile, is_read: Mapping[Place, bool], reported: Collection[Entry | Origin]
) -> Iterator[Remark]:
    """A key that several bases inherit is used if one of them reads it."""
    reason = unused_reason(f"{_NOT_READ}, or later exceptions replace it for all its rows")
    remarks = {
        place: remark
        for place in is_read
        if place[:2] not in reported and (remark := remark_at(whole, place, reason))
    }
    used = {remark for place, remark in remarks.items() if is_read[place]}
    for place, remark in remarks.items():
        whole_key = remarks.get(place[:-1])
        is_told = remark.origin in reported or (whole_key and whole_key not in used)
        if remark not in used and not is_told and place[4] != "where":
            yield remark


def _reached_by(run_file: RunFile, stages: Iterable[str]) -> set[Entry]:
    """With the entries that those are `like`."""
    found = {entry for stage in stages for entry in reached(run_file, stage)}
    for section, name in list(found):
        entries = getattr(run_file, section)
        while (name := getattr(entries[name], "like", "")) and (section, name) not in found:
            found.add((section, name))
    return found


def _where_written(place: Place, declared: Mapping[str, Any]) -> Place:
    section, name, *keys = place
    entries = declared[str(section)]
    while keys and not _holds(entries[name], keys) and _holds(entries[name], ["like"]):
        name = entries[name]["like"]
    return (section, name, *keys)


def _all_written(place: Place, declared: Mapping[str, Any]) -> Iterator[Place]:
    """A product's table, such as its formulas, is merged from all that it is `like`."""
    yield (origin := _where_written(place, declared))
    entry, keys = declared[str(origin[0])][origin[1]], origin[2:]
    if (
        origin[0] == "products"
        and len(keys) == 1
        and isinstance(entry.get(keys[0]), dict)
        and "like" in entry
    ):
        yield from _all_written(("products", entry["like"], *keys), declared)


def _holds(raw: Any, keys: Iterable[str | int]) -> bool:
    try:
        reduce(getitem, keys, raw)
    except (LookupError, TypeError):
        return False
    return True
