"""The XML parts of an xlsx or ods file."""

from collections.abc import Callable
from typing import IO
from xml.parsers import expat

from thiele.pipeline.intake import limits
from thiele.pipeline.intake.files.books.book import TooLarge

Attributes = dict[str, str]
_DEEPEST = 200


class LocalNames(dict[str, str]):
    """Names without their prefix."""

    def __missing__(self, name: str) -> str:
        self[name] = name.rpartition(":")[2]
        return self[name]


def walk(
    part: IO[bytes],
    start: Callable[[str, Attributes], None],
    end: Callable[[str], None] = lambda name: None,
    text: Callable[[str], None] | None = None,
    *,
    most: int,
) -> None:
    """Calls back for each element, and builds no tree. Raises ValueError where it is damaged."""
    names, depth, count = LocalNames(), 0, 0

    def opened(name: str, attributes: Attributes) -> None:
        nonlocal depth, count
        if (count := count + 1) > most:
            raise TooLarge(f"has a part with more than the limit of {most:,} elements")
        if (depth := depth + 1) > _DEEPEST:
            raise ValueError("nested too deeply")
        start(names[name], attributes)

    def closed(name: str) -> None:
        nonlocal depth
        depth -= 1
        end(names[name])

    def no_document_type(*_: object) -> None:
        raise ValueError("a document type may define entities of any size")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = text, no_document_type
    try:
        while block := part.read(4 * limits.MIB):
            parser.Parse(block)
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise ValueError(error) from None


def is_true(flag: str | None) -> bool:
    return flag in ("1", "true")
