"""Gives each basis the keys of the one that it is `like`."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from thiele.pipeline.findings import BadInput, finding
from thiele.pipeline.intake import limits
from thiele.schemas.section import nearest_word

Fault = tuple[str, str]
"""A place in the run file and what is wrong there."""
_NAMED = 8


def with_inherited(bases: Mapping[str, Any], file: str) -> tuple[dict[str, Any], list[Fault]]:
    full: dict[str, Any] = {}
    depths: dict[str, int] = {}
    faults: list[Fault] = []
    size = 0
    for first in bases:
        for name in reversed(_chain(first, bases, full, faults)):
            like = _like(bases[name])
            full[name] = _on_top(bases[name], full.get(like) if like is not None else None)
            depths[name] = 0 if like is None else depths.get(like, 0) + 1
            size += 0 if like is None else len(str(full[name]))
            if depths[name] > limits.LIKE_CHAIN:
                reason = f"ends a chain of more than the limit of {limits.LIKE_CHAIN:,} bases"
            elif size > limits.INHERITED_BYTES:
                most = limits.INHERITED_BYTES // limits.MIB
                reason = f"makes the bases larger than the limit of {most} MiB once written out"
            else:
                continue
            raise BadInput(finding(file, reason, column=f"bases.{name}.like"))
    return {name: full[name] for name in bases}, faults


def _like(basis: Any) -> str | None:
    like = basis.get("like") if isinstance(basis, dict) else None
    return like if isinstance(like, str) else None


def _chain(
    first: str, bases: Mapping[str, Any], known: Mapping[str, Any], faults: list[Fault]
) -> dict[str, None]:
    """From a basis along `like`, as far as the bases are not yet known."""
    chain: dict[str, None] = {}
    name: str | None = first
    while name is not None and name not in known:
        chain[name] = None
        like, place = _like(bases[name]), f"bases.{name}.like"
        if like is not None and like not in bases:
            hint = nearest_word(like, bases) if len(faults) < _NAMED else ""
            faults.append((place, f'nothing under [bases] is named "{like}". {hint}'.strip()))
            break
        if like in chain:
            way = [*chain] if len(chain) <= _NAMED else [first, "…", name]
            faults.append((place, f"goes round in a circle: {' → '.join([*way, like])}"))
            break
        name = like
    return chain


def _on_top(own: Any, parent: Any) -> Any:
    if not isinstance(parent, dict):
        return own
    merged = parent | own
    if isinstance(parent.get("expenses"), dict) and isinstance(own.get("expenses"), dict):
        merged["expenses"] = parent["expenses"] | own["expenses"]
    inherited, added = parent.get("exceptions"), own.get("exceptions")
    # A manifest has them written out already.
    if isinstance(inherited, list) and isinstance(added, list) and added[:1] != inherited[:1]:
        merged["exceptions"] = added and [*inherited, *added]
    return merged


def own_faults(faults: Sequence[Fault], bases: Mapping[str, Any]) -> list[Fault]:
    """Without those that a basis has only through the one that it is `like`."""
    known, places = dict.fromkeys(faults), dict(faults)

    def is_inherited(place: str, reason: str) -> bool:
        rest = place.removeprefix("bases.")
        ends = [mark.start() for mark in re.finditer(r"\.|$", rest)] if rest != place else []
        for name, key in ((rest[:end], rest[end:]) for end in ends):
            if not isinstance(basis := bases.get(name), dict) or key == ".like":
                continue
            if f"bases.{name}.like" in places and reason.endswith(" is missing"):
                return True
            written = re.split(r"[.\[]", key)[1] in basis if key else False
            if (f"bases.{basis.get('like')}{key}", reason) in known and (
                not written or key.startswith(".expenses")
            ):
                return True
        return False

    return [fault for fault in known if not is_inherited(*fault)]
