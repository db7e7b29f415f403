"""Names and values as people read them."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

_SPELLINGS = {
    **{word: word.upper() for word in ("dbo", "pvfb", "pvfp", "pv", "oci", "ias", "ifrs", "bvg")},
    **{word: word.capitalize() for word in ("zillmer", "teilwert", "cramer", "lundberg")},
    "ias19": "IAS 19",
}


def label(name: str) -> str:
    """A column's name as a heading: `pv_net` is "PV net"."""
    words = " ".join(_SPELLINGS.get(word, word) for word in name.split("_"))
    words = words.replace("paid up", "paid-up").replace("take up", "take-up")
    return words[:1].upper() + words[1:]


def decimals(values: Iterable[object], unit: str) -> int:
    """How many decimals suit numbers that stand in one column."""
    numbers = [abs(value) for value in values if isinstance(value, float)]
    largest = max(numbers, default=0.0)
    if unit == "rate":
        return 4 if 0 < largest < 0.005 else 2
    if largest >= 10_000 or (unit != "currency" and all(n.is_integer() for n in numbers)):
        return 0
    if unit == "currency":
        return 4 if 1e-4 < largest < 10 else 2
    return 2 if largest >= 10 or unit == "years" else 4


def shown(value: object, unit: str = "", places: int | None = None) -> str:
    """With thousands separators, and a rate in per cent."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return str(value) if unit == "year" else f"{value:,}"
    if not isinstance(value, float):
        return str(value)
    places = decimals([value], unit) if places is None else places
    if unit == "rate":
        return f"{value * 100:z,.{places}f} %"
    if unit != "currency" and 0 < abs(value) < 1e-4 and places >= 4:
        return f"{value:.2e}"
    return f"{value:z,.{places}f}"


def setting(value: object) -> str:
    """A value of the run file, much as it is written there."""
    if isinstance(value, Mapping):
        pairs = (f"{key} = {setting(part)}" for key, part in value.items() if part is not None)
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(setting, value)) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else f"{value:.15g}" if isinstance(value, float) else str(value)


def flattened(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each key that has a value, by its dotted place."""
    for key, value in section.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        elif value is not None and value != []:
            yield f"{prefix}{key}", value


def printable(text: str) -> str:
    """With a space for each control character."""
    return "".join(character if character.isprintable() else " " for character in text)
