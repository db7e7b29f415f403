"""A header's name, apart from the unit that stands with it."""

import re
from functools import lru_cache

from thiele.pipeline.intake.qualifiers import qualifiers_of
from thiele.pipeline.spelling import folded
from thiele.schemas.table import Column

_HARMLESS = r"(in )?(eur|euro|chf|usd|gbp|[€$£]|years?|jahre?n?|date|datum|text|[dmyjt./-]{8,10})"
_HARMLESS_END = re.compile(rf"(?i)\s*[(\[]{_HARMLESS}[)\]]\s*$")
_SORTS = r"-|–|date|datum|text|number|zahl|anzahl|code|[dmyjt]{1,4}([./ -]?[dmyjt]{1,4}){2}"
_FORMATS = {"DMY": r"(?i)\b[dt]{2}[./-]?mm[./-]?[yj]{2}", "MDY": r"(?i)\bmm[./-]?dd[./-]?yy"}
_ONE_SPAN = re.compile(r"(?i)(?<![^\W_])(year|month|day|jahr|monat|tag)(?![^\W_])")


@lru_cache(maxsize=4096)
def key_of(header: str) -> str:
    return folded(_HARMLESS_END.sub("", header))


def bare_key(header: str, column: Column) -> str | None:
    """Without a unit that suits the column: "pension_year" may be when a pension began."""
    said = qualifiers_of(header)
    if said.units and (column.unit not in ("years", "a year") or _ONE_SPAN.search(header)):
        return None
    return folded(said.rest)


def names_a_unit(text: str) -> bool:
    said = qualifiers_of(text)
    return bool(said.scales or said.periods or said.units or said.currency)


def is_unit(cell: str) -> bool:
    """Whether it says how a column is written, and nothing else."""
    if re.fullmatch(rf"(?i)[(\[]?(in )?({_SORTS})[)\]]?", cell):
        return True
    return names_a_unit(cell) and folded(qualifiers_of(cell).rest) in ("", "1000")


def date_order_in(header: str) -> str | None:
    return next((order for order, form in _FORMATS.items() if re.search(form, header)), None)
