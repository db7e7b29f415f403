"""A line on each table or curve that was converted, or whose header has words left unexplained."""

from collections.abc import Iterator, Mapping
from typing import Any

_CONVENTIONS = ("unit", "kind", "compounding", "period", "term_unit")


def readings(detected: Mapping[str, Any]) -> Iterator[str]:
    """`detected` is the manifest's, by place in the run file."""
    for place, about in detected.items():
        if "columns" not in about:
            yield from readings({f"{place} ({sex})": own for sex, own in about.items()})
            continue
        keys = [f'{k} = "{about[k]}"' for k in _CONVENTIONS if about.get(k, "decimal") != "decimal"]
        words = about.get("unexplained", {})
        if keys or words:
            read = [f'{role} from "{header}"' for role, header in about["columns"].items()]
            left = ", ".join(dict.fromkeys(words.values()))
            line = f"{place}: {', '.join([*read, *keys])}"
            yield f"{line}. Words not explained: {left}" if left else line
