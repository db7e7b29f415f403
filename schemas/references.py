"""Names by which one section of the run file points to another.

A field of one of these types is checked against the names that the run file defines, and what it
names becomes part of the fingerprint of every stage that reaches it.
"""

from collections.abc import Iterator
from typing import Any, ClassVar, Self

from pydantic import GetCoreSchemaHandler, ValidationInfo
from pydantic_core import CoreSchema, core_schema

from thiele.schemas.section import nearest_word, walk


class Reference(str):
    section: ClassVar[str]

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.with_info_after_validator_function(cls.defined, core_schema.str_schema())

    @classmethod
    def defined(cls, name: str, info: ValidationInfo) -> Self:
        if info.context and name not in (names := info.context["names"][cls.section]):
            hint = nearest_word(name, names)
            if name.strip(" %").replace(",", "").replace(".", "").lstrip("-").isdigit():
                hint = "Write a number without quotes, and 3 % as 0.03."
            raise ValueError(f'nothing under [{cls.section}] is named "{name}". {hint}')
        return cls(name)


class TableName(Reference):
    section = "tables"


class ProbabilityTableName(TableName):
    """A table whose rates must lie between 0 and 1."""


class CurveName(Reference):
    section = "curves"


class BasisName(Reference):
    section = "bases"


class ProductName(Reference):
    section = "products"


class PlanName(Reference):
    section = "plans"


class InputName(Reference):
    section = "inputs"


class SensitivityName(Reference):
    section = "sensitivities"


class StageName(Reference):
    """Another stage of the same run, which is then computed first."""

    section = "stages"


class Referring(str):
    """A text that holds such names, as a formula does."""

    prefix = ""
    """Stands before each of them, where two years' sections are kept side by side."""

    def references(self) -> Iterator[Reference]:
        raise NotImplementedError

    def with_prefix(self, prefix: str) -> Self:
        renamed = type(self)(self)
        renamed.prefix = prefix
        return renamed


def references(value: object) -> Iterator[Reference]:
    for _, part in walk(value):
        if isinstance(part, Reference):
            yield part
        elif isinstance(part, Referring):
            yield from part.references()
