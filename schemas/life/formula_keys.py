"""The keys of a product of the kind `formula`."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from thiele.schemas.formulas.syntax import NAME, WORDS
from thiele.schemas.formulas.text import FormulaText
from thiele.schemas.section import LAST_AGE, Section

MOST_FORMULAS, MOST_COLUMNS, MOST_VALUES, MOST_ENTRIES = 200, 100, 50, 12 * (LAST_AGE + 1)
MOST_SELECT_MONTHS = 240


def _usable(name: str) -> str:
    if not re.fullmatch(NAME, name) or len(name) > 60 or name in WORDS:
        raise ValueError(
            f'"{name[:80]}" cannot be a name in a formula. Use up to 60 letters, digits and _, '
            f"with no digit first, and none of: {', '.join(WORDS)}"
        )
    return name


def _as_text(value: object) -> object:
    return repr(value) if type(value) in (int, float) else value


FormulaName = Annotated[str, AfterValidator(_usable)]
Written = Annotated[FormulaText, BeforeValidator(_as_text, json_schema_input_type=str | float)]
"""A formula, or a plain number."""
Occasion = Literal["in_force", "death", "lapse", "maturity"]
Months = Annotated[int, Field(ge=0, le=MOST_SELECT_MONTHS)]


class MonthlyChances(Section):
    """Formulas for the chances within a month, in place of those that yearly rates give."""

    death: Written | None = None
    """Of a single life. In a state model, give the transition a `chance`."""
    lapse: Written | None = None
    """For those who are left after the month's deaths and moves."""


class ExitExpenses(Section):
    """Formulas for the cost of each policy that ends. It is paid with the benefit."""

    death: Written | None = None
    """On top of the basis's `per_claim`."""
    lapse: Written | None = None
    """For a lapse or surrender."""
    maturity: Written | None = None
    """At the term."""


class FormulaKeys(Section):
    formulas: dict[FormulaName, Written] = Field(default={}, max_length=MOST_FORMULAS)
    """Of a `formula` product: what one policy pays and holds in a month, in any order."""
    parameters: dict[
        FormulaName, float | Annotated[list[float], Field(min_length=1, max_length=MOST_ENTRIES)]
    ] = Field(default={}, max_length=MOST_FORMULAS)
    """Numbers for the formulas. A list runs by policy year, and its last entry repeats."""
    columns: list[FormulaName] = Field(default=[], max_length=MOST_COLUMNS)
    """Further columns of the policies, which the formulas read as numbers."""
    start: dict[FormulaName, Written] = {}
    """For a formula's name, its value before the first projected month. Otherwise it is 0."""
    values: dict[FormulaName, Occasion] = Field(default={}, max_length=MOST_VALUES)
    """Formulas that a projection reports as `pv_NAME`, each with when it counts."""
    chances: MonthlyChances = MonthlyChances()
    """Monthly chances by formula."""
    exit_expenses: ExitExpenses = ExitExpenses()
    """Costs of a death, a lapse or a maturity."""
    unit_fund: Written | None = None
    """What is held in the fund through the month. Those assets earn `fund_return`, not interest."""
    credited: Written | None = None
    """What the reserve gains as interest in the month, for profit by source. By default it is
    what `fund_return` adds to it."""
    deferred_months: dict[str, Months] = {}
    """By state: for so many months in it, no `annuity` is paid and premiums are still due."""
    select_months: dict[str, Months] = {}
    """By state: up to so many months, the name `duration` counts the time in it."""
