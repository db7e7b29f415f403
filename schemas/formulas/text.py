"""A formula as the run file holds it, and the functions that every formula may call."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

from pydantic import GetCoreSchemaHandler, ValidationInfo
from pydantic_core import CoreSchema, core_schema

from thiele.schemas.formulas.syntax import MOST_TERMS, Expression, parsed
from thiele.schemas.references import BasisName, Reference, Referring, TableName
from thiele.schemas.section import nearest_word

MOST_MONTHS_AGO, MOST_DECIMALS = 120, 12
_PER_CENT = re.compile(r"\d\s*%\s*[-+]")


class Signature(NamedTuple):
    example: str
    fewest: int = 1
    most: int = 1
    names: int = 0
    """So many of its first arguments are names, and not formulas."""


FUNCTIONS = {
    "min": Signature("min(a, b)", 2, MOST_TERMS),
    "max": Signature("max(a, b)", 2, MOST_TERMS),
    "abs": Signature("abs(a)"),
    "exp": Signature("exp(a)"),
    "log": Signature("log(a)"),
    "floor": Signature("floor(a)"),
    "ceil": Signature("ceil(a)"),
    "normal": Signature("normal(a)"),
    "round": Signature("round(a) or round(a, 2)", 1, 2),
    "monthly": Signature("monthly(q)"),
    "previous": Signature("previous(NAME) or previous(NAME, 7)", 1, 2, names=1),
    "rate": Signature("rate(TABLE), rate(TABLE, age) or rate(TABLE, age, duration)", 1, 3, 1),
    "state": Signature("state(STATE)", names=1),
    "annuity_value": Signature("annuity_value(BASIS) or annuity_value(BASIS, STATE)", 1, 2, 2),
    "present_value": Signature("present_value(NAME, BASIS), or with a third word: death", 2, 3, 3),
    "value_at_issue": Signature("value_at_issue(NAME, BASIS), or with a third word", 2, 3, 3),
}
PROSPECTIVE = ("present_value", "value_at_issue")
_POINTS_TO: dict[str, tuple[int, type[Reference]]] = {
    "rate": (0, TableName),
    "annuity_value": (0, BasisName),
    **dict.fromkeys(PROSPECTIVE, (1, BasisName)),
}
"""Which argument names an entry of another section."""


class FormulaText(Referring):
    """It has been parsed, and its calls have the right arguments."""

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.with_info_after_validator_function(cls._sound, core_schema.str_schema())

    @classmethod
    def _sound(cls, text: str, info: ValidationInfo) -> Self:
        formula = cls(text)
        for part in formula.tree.walk():
            _check_notation(text, part)
        for call in formula.calls():
            try:
                _check_arguments(call)
                if call.word in _POINTS_TO:
                    argument, kind = _POINTS_TO[call.word]
                    kind.defined(call.parts[argument].word, info)
            except ValueError as error:
                raise ValueError(f"at character {call.at}, {error}") from None
        return formula

    @property
    def tree(self) -> Expression:
        return parsed(str(self))

    def calls(self, *functions: str) -> Iterator[Expression]:
        """Of these functions, or of all."""
        calls = (part for part in self.tree.walk() if part.kind == "call")
        return (call for call in calls if call.word in (functions or [call.word]))

    def references(self) -> Iterator[Reference]:
        for call in self.calls(*_POINTS_TO):
            argument, kind = _POINTS_TO[call.word]
            yield kind(self.prefix + call.parts[argument].word)


def whole_number(expression: Expression) -> int | None:
    """None unless it is written as one."""
    if expression.kind == "negative" and (inner := whole_number(expression.parts[0])) is not None:
        return -inner
    is_whole = expression.kind == "number" and expression.number.is_integer()
    return int(expression.number) if is_whole else None


def _check_notation(text: str, part: Expression) -> None:
    """Refuses 5% + 1 and max(a, 10,500), which would parse as something else."""
    if part.kind == "%" and _PER_CENT.match(text, len(text[: part.at - 1].rstrip()) - 1):
        raise ValueError(f"at character {part.at}, % gives a remainder. Write 3 % as 0.03")
    if part.kind == "call" and part.word in ("min", "max") and len(part.parts) > 2:
        for argument in part.parts[1:]:
            at = min(own.at for own in argument.walk())
            if re.search(r"(?<![\w.])[\d.]+,\d$", text[:at]):
                raise ValueError(
                    f"at character {at - 1}, a comma stands between digits. Write a number as "
                    "1234.5, and put a space after a comma between arguments"
                )


def _check_arguments(call: Expression) -> None:
    if call.word not in FUNCTIONS:
        hint = 'Did you mean "log"?' if call.word.lower() == "ln" else None
        raise ValueError(
            f'"{call.word}" is no function. {hint or nearest_word(call.word, FUNCTIONS)}'
        )
    example, fewest, most, names = FUNCTIONS[call.word]
    if not fewest <= len(call.parts) <= most or any(p.kind != "name" for p in call.parts[:names]):
        raise ValueError(f"write this as {example}")
    ranges = {"previous": (1, MOST_MONTHS_AGO), "round": (-MOST_DECIMALS, MOST_DECIMALS)}
    if call.word in ranges and len(call.parts) == 2:
        (low, high), number = ranges[call.word], whole_number(call.parts[1])
        if number is None or not low <= number <= high:
            raise ValueError(f"{call.word} takes a plain whole number from {low} to {high}")
