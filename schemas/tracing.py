"""Makes a run file note each key that is read, and lists the keys that it gives.

A key counts as read when its attribute is. So code reads a key only where it can move a figure,
and a key that nobody has read by the end of a run is reported, with no rule of its own.
"""

from collections.abc import Iterator
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic.fields import FieldInfo

from thiele.schemas.section import Overlay, Section
from thiele.schemas.usage import Trace, Usage

Place = tuple[str | int, ...]
"""Keys from the top of the run file, and positions in its lists from 0."""
Part = TypeVar("Part")
_NO_VALUES = {"like", "origin"}
"""Keys that say where other keys come from."""


def dotted(place: Place) -> str:
    """As messages write it: products.term.costs[1].rate."""
    return "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in place)[1:]


def traced(part: Part, usage: Usage, place: Place = ()) -> Part:
    """A copy of the part of a run file that stands at `place`, which notes its reads in `usage`."""
    copy: Any = part
    if isinstance(part, Section):
        places = {name: (*place, key) for name, key, _, _ in keys_of(part)}
        inner = {name: traced(vars(part)[name], usage, at) for name, at in places.items()}
        copy = part.with_trace(Trace(usage, {n: dotted(p) for n, p in places.items()}), inner)
    elif isinstance(part, dict):
        copy = {key: traced(value, usage, (*place, str(key))) for key, value in part.items()}
    elif isinstance(part, list):
        copy = [traced(value, usage, (*place, index)) for index, value in enumerate(part)]
    result: Part = copy
    return result


def peek(section: Section, key: str) -> Any:
    """A look that is no use of the key. None where this kind of section has no such key."""
    return vars(section).get(key)


def used_if(matters: object, section: Section, key: str) -> Any:
    """The key's value, which counts as used only where it matters."""
    return getattr(section, key) if matters else peek(section, key)


def given_keys(part: object, place: Place = ()) -> Iterator[Place]:
    """Each key that differs from its default, or from nil where it must be written.

    Those that only say which form follows are left out. In an overlay a default is a change too.
    """
    if isinstance(part, Section):
        for _, key, value, field in keys_of(part):
            neutral = 0 if field.is_required() else field.default
            is_change = value != neutral or isinstance(part, Overlay)
            if is_change and key not in _NO_VALUES and not _has_one_value(field):
                yield (*place, key)
                yield from given_keys(value, (*place, key))
    elif isinstance(part, dict):
        for key, value in part.items():
            yield from given_keys(value, (*place, str(key)))
    elif isinstance(part, list):
        for index, value in enumerate(part):
            yield from given_keys(value, (*place, index))


def differences(old: object, new: object, place: Place) -> Iterator[Place]:
    """The innermost keys whose values differ."""
    if isinstance(new, Section) and type(old) is type(new):
        for name, key, value, _ in keys_of(new):
            yield from differences(vars(old)[name], value, (*place, key))
    elif isinstance(old, list) and isinstance(new, list) and old and isinstance(old[0], Section):
        for index, pair in enumerate(zip(old, new, strict=False)):
            yield from differences(*pair, (*place, index))
    elif old != new:
        yield place


def keys_of(section: Section) -> Iterator[tuple[str, str, Any, FieldInfo]]:
    """Each attribute's name, its key in the run file and its value, without counting as a read.

    An overlay has only those that it gives.
    """
    given = section.model_fields_set if isinstance(section, Overlay) else None
    for name, field in type(section).model_fields.items():
        if given is None or name in given:
            yield name, field.alias or name, vars(section)[name], field


def _has_one_value(field: FieldInfo) -> bool:
    return get_origin(field.annotation) is Literal and len(get_args(field.annotation)) == 1
