"""Gives each basis and product the keys of the one that it is `like`."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from thiele.pipeline.findings import BadInput, finding
from thiele.pipeline.intake import limits
from thiele.schemas.section import nearest_word

Fault = tuple[str, str]
"""A place in the run file and what is wrong there."""
_NAMED = 8


def with_inherited(
    section: str, entries: Mapping[str, Any], file: str
) -> tuple[dict[str, Any], list[Fault]]:
    full: dict[str, Any] = {}
    depths: dict[str, int] = {}
    faults: list[Fault] = []
    size = 0
    for first in entries:
        for name in reversed(_chain(section, first, entries, full, faults)):
            like = _like(entries[name])
            full[name] = _on_top(section, entries[name], None if like is None else full.get(like))
            depths[name] = 0 if like is None else depths.get(like, 0) + 1
            size += 0 if like is None else len(str(full[name]))
            if depths[name] > limits.LIKE_CHAIN:
                reason = f"ends a chain of more than the limit of {limits.LIKE_CHAIN:,} {section}"
            elif size > limits.INHERITED_BYTES:
                most = limits.INHERITED_BYTES // limits.MIB
                reason = f"makes the {section} larger than the limit of {most} MiB once written out"
            else:
                continue
            raise BadInput(finding(file, reason, column=f"{section}.{name}.like"))
    return {name: full[name] for name in entries}, faults


def _like(entry: Any) -> str | None:
    like = entry.get("like") if isinstance(entry, dict) else None
    return like if isinstance(like, str) else None


def _chain(
    section: str,
    first: str,
    entries: Mapping[str, Any],
    known: Mapping[str, Any],
    faults: list[Fault],
) -> dict[str, None]:
    """From an entry along `like`, as far as the entries are not yet known."""
    chain: dict[str, None] = {}
    name: str | None = first
    while name is not None and name not in known:
        chain[name] = None
        like, place = _like(entries[name]), f"{section}.{name}.like"
        if like is not None and like not in entries:
            hint = nearest_word(like, entries) if len(faults) < _NAMED else ""
            faults.append((place, f'nothing under [{section}] is named "{like}". {hint}'.strip()))
            break
        if like in chain:
            way = [*chain] if len(chain) <= _NAMED else [first, "…", name]
            faults.append((place, f"goes round in a circle: {' → '.join([*way, like])}"))
            break
        name = like
    return chain


def _merges(section: str, key: str) -> bool:
    """A table under this key is merged with the inherited one, key by key."""
    return section == "products" or key == "expenses"


def _on_top(section: str, own: Any, parent: Any) -> Any:
    if not isinstance(parent, dict):
        return own
    merged = parent | own
    for key, table in own.items():
        if _merges(section, key) and isinstance(table, dict) and isinstance(parent.get(key), dict):
            merged[key] = parent[key] | table
    inherited, added = parent.get("exceptions"), own.get("exceptions")
    # A manifest has them written out already.
    if isinstance(inherited, list) and isinstance(added, list) and added[:1] != inherited[:1]:
        merged["exceptions"] = added and [*inherited, *added]
    return merged


def own_faults(section: str, faults: Sequence[Fault], entries: Mapping[str, Any]) -> list[Fault]:
    """Without those that an entry has only through the one that it is `like`."""
    known, places = dict.fromkeys(faults), dict(faults)

    def is_inherited(place: str, reason: str) -> bool:
        rest = place.removeprefix(f"{section}.")
        ends = [mark.start() for mark in re.finditer(r"\.|$", rest)] if rest != place else []
        for name, key in ((rest[:end], rest[end:]) for end in ends):
            if not isinstance(entry := entries.get(name), dict) or key == ".like":
                continue
            if f"{section}.{name}.like" in places and reason.endswith(" is missing"):
                return True
            first = re.split(r"[.\[]", key)[1] if key else ""
            if (f"{section}.{entry.get('like')}{key}", reason) in known and (
                first not in entry or _merges(section, first)
            ):
                return True
        return False

    return [fault for fault in known if not is_inherited(*fault)]
