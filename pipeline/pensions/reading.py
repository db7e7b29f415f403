"""Looks at a key of the run file without that counting as its use."""

from typing import Any

from thiele.schemas.section import Section


def peek(section: Section, key: str) -> Any:
    """None where this kind of section has no such key."""
    return vars(section).get(key)


def used_if(matters: object, section: Section, key: str) -> Any:
    """The key's value, which counts as used only where it matters."""
    return getattr(section, key) if matters else peek(section, key)


def use_required_keys(plan: Section) -> None:
    """A plan must state its formula even once all its members draw their pensions."""
    for key, field in type(plan).model_fields.items():
        used_if(field.is_required(), plan, key)
