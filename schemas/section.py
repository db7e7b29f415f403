"""The base of every section of the run file, and the kinds of value that sections share."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from difflib import get_close_matches
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    PrivateAttr,
    SerializerFunctionWrapHandler,
    ValidationError,
    model_serializer,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

from thiele.schemas.usage import Trace

LAST_AGE = 130
"""Nobody outlives the year of this age."""


def nearest_word(word: str, valid: Iterable[str]) -> str:
    """The sentence that points from a wrong word to the right one."""
    words = sorted(valid)
    if close := get_close_matches(word, words, n=1) or get_close_matches(word.lower(), words, n=1):
        return f'Did you mean "{close[0]}"?'
    return f"Choose from: {', '.join(words)}." if words else "None is defined."


def matches_any(name: str, patterns: Iterable[str]) -> bool:
    """In any case, and with * for any letters."""
    return any(fnmatchcase(name.casefold(), p.casefold().replace("[", "[[]")) for p in patterns)


_UNTRACED = Trace()


class Section(BaseModel):
    """A strict, immutable part of the run file. A field's docstring is its entry in the manual."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        serialize_by_alias=True,
        defer_build=True,
    )
    _trace: Trace = PrivateAttr(default_factory=lambda: _UNTRACED)

    if not TYPE_CHECKING:  # Else the type checker would let any attribute pass.

        def __getattribute__(self, name: str) -> Any:
            get = object.__getattribute__
            if name[0] != "_" and name in get(self, "__dict__"):
                trace = get(self, "__pydantic_private__")["_trace"]
                if name in trace.places:
                    trace.usage.keys.add(trace.places[name])
            return get(self, name)

    def with_trace(self, trace: Trace, values: Mapping[str, Any]) -> Self:
        copy = super().model_copy()
        vars(copy).update(values)
        copy._trace = trace
        return copy

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Reading a value of `update` is no read of the key that it replaces."""
        copy, trace = super().model_copy(update=update, deep=deep), self._trace
        places = {name: place for name, place in trace.places.items() if name not in (update or ())}
        copy._trace = Trace(trace.usage, places)
        return copy

    def overlaid(self, other: "Section", names: Iterable[str]) -> Self:
        """With these keys of another section, which count as read once they are read here."""
        taken = {name: vars(other)[name] for name in names}
        copy, trace = self.model_copy(update=taken), other._trace
        if places := {name: trace.places[name] for name in taken if name in trace.places}:
            copy._trace = Trace(trace.usage, {**copy._trace.places, **places})
        return copy

    @model_validator(mode="wrap")
    @classmethod
    def _suggest_keys(cls, data: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        try:
            return handler(data)
        except ValidationError as error:
            keys = [field.alias or name for name, field in cls.model_fields.items()]
            details = []
            for item in error.errors():
                kind, message = item["type"], item["msg"]
                if kind == "extra_forbidden":
                    key = str(item["loc"][-1])
                    kind, message = "unknown_key", f'unknown key "{key}". {nearest_word(key, keys)}'
                fault = PydanticCustomError(kind, "{message}", {"message": message})
                details.append(InitErrorDetails(type=fault, loc=item["loc"], input=item["input"]))
            raise ValidationError.from_exception_data(cls.__name__, details) from None


class Overlay(Section):
    """Changes to another section. It holds only the keys that it gives, even at their default."""

    @model_serializer(mode="wrap")
    def _only_what_it_changes(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: v for key, v in serialise(self).items() if key in self.model_fields_set}


def walk(value: object, place: str = "") -> Iterator[tuple[str, object]]:
    """A value and all that is nested in it, each with its dotted place."""
    yield place, value
    parts: Iterable[tuple[object, object]] = ()
    if isinstance(value, BaseModel):
        parts = iter(value)
    elif isinstance(value, dict):
        parts = value.items()
    elif isinstance(value, list):
        parts = enumerate(value)
    for key, part in parts:
        yield from walk(part, f"{place}.{key}" if place else str(key))


@dataclass(frozen=True)
class Usual:
    """Marks a kind of decimal. One above `highest` was probably meant in per cent."""

    highest: float
    of_what: str


def _between(low: float, high: float, *, with_high: bool) -> AfterValidator:
    def check(value: float) -> float:
        if low <= value < high or (with_high and value == high):
            return value
        hint = f" For {value:g} % write {value / 100:g}." if low <= value / 100 <= high else ""
        upper = f"{high:g}" if with_high else f"below {high:g}"
        raise ValueError(f"{value:g} is outside the range from {low:g} to {upper}.{hint}")

    return AfterValidator(check)


def _day(value: object) -> object:
    if isinstance(value, datetime):
        return value.date()
    if isinstance(value, str):
        try:
            return date.fromisoformat(value)
        except ValueError:
            raise ValueError(f'"{value}" is not a date. Write it as 2025-12-31.') from None
    return value


def _whole_key(value: object) -> object:
    return int(value) if isinstance(value, str) and re.fullmatch(r"-?\d+", value) else value


def _file_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w\- .]{0,79}", name) or name.endswith((".", " ")):
        raise ValueError(
            "this name becomes a file's name: use up to 80 letters, digits, _ and -, "
            "with dots and spaces only inside"
        )
    return name


ONE_OR_A_LIST = BeforeValidator(lambda value: [value] if type(value) in (int, float) else value)
"""Lets one number stand for a list of it."""
YearlyReturn = Annotated[float, _between(-0.2, 1, with_high=False)]
"""What may be earned in a good year, as a decimal."""
YearlyRate = Annotated[YearlyReturn, Usual(0.2, "a year")]
"""Interest or growth as a decimal: 0.03 is 3 %."""
Share = Annotated[float, _between(0, 1, with_high=True)]
Amount = Annotated[float, Field(ge=0)]
Age = Annotated[int, Field(ge=0, le=LAST_AGE)]
Day = Annotated[date, BeforeValidator(_day)]
WholeKey = Annotated[int, BeforeValidator(_whole_key)]
"""The key of a ladder such as `{ 25 = 0.07 }`, which TOML hands over as text."""
FileName = Annotated[str, AfterValidator(_file_name)]
