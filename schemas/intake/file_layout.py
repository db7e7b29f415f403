"""The keys that say how any file is read."""

import re
from datetime import date
from typing import Annotated, Literal
from zoneinfo import available_timezones

from pydantic import AfterValidator, Field

from thiele.schemas.section import Section

Cell = str | bool | int | float | date
Position = Annotated[int, Field(ge=1)]
FilePath = Annotated[str, Field(min_length=1, pattern=r"^[^\x00]*$")]
FIXED_OFFSET = r"([+-])([01][0-9])(?::?([0-5][0-9]))?"
_NO_ZONES = {"localtime", "Factory"}


def _known_zone(name: str) -> str:
    if not re.fullmatch(FIXED_OFFSET, name) and name not in available_timezones() - _NO_ZONES:
        raise ValueError(f'"{name}" is no time zone, such as "Europe/Vienna", "UTC" or "+05:30"')
    return name


TimeZone = Annotated[str, AfterValidator(_known_zone)]


def _known_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f'"{name}" is no encoding. Try "utf-8", "cp1252" or "cp850".') from None
    return name


def _one_character(separator: str) -> str:
    if len(separator.encode()) != 1 or separator.isalnum() or separator in '"\r\n':
        raise ValueError('give one character, such as ";" or "\\t"')
    return separator


class FileLayout(Section):
    """Keys that say how to read a file. What was read enters a fingerprint; these keys do not."""

    columns: dict[str, str | Position] = {}
    """For each of Thiele's columns the file's own header, or the column's number from 1."""
    sheet: str | None = None
    """The sheet to read, where a workbook has several."""
    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """Of a text file that is not UTF-8, UTF-16 or cp1252."""
    separator: Annotated[str, AfterValidator(_one_character)] | None = None
    """The character between fields, if it is no comma, semicolon, tab, bar or space."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. It settles whether 1.234 is about one or about a thousand."""
