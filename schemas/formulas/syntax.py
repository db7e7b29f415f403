"""Reads the text of a formula into a tree. Nothing of it is ever run."""

import math
import re
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

MOST_CHARACTERS, MOST_TERMS, MOST_NESTED = 1_000, 200, 25
"""With these, any formula still fits into a cell of a workbook."""
WORDS = ("and", "or", "not", "if", "else")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9](?:_?[0-9])*(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME})"
    r"""|(?P<quoted>"[^"\n]*"|'[^'\n]*')"""
    r"|(?P<sign>\*\*|//|<=|>=|==|!=|[-+*/%<>()\[\],])"
    r"|(?P<stray>\S)"
)
_WAYS_OUT = {
    "^": "Write a power as **.",
    "=": "Compare with ==. A formula does not begin with =.",
    ";": "Separate arguments with commas.",
    "&": 'Write "and".',
    "|": 'Write "or".',
    "!": 'Write "not".',
    "?": 'Write a choice as "a if condition else b".',
    "−": "Write a plain minus sign.",
    "×": "Multiply with *.",
    "#": "Put a comment outside the quotes.",
}


class Expression(NamedTuple):
    """`kind` is "number", "name", "call", "entry" (of a list), a sign or a word.

    A choice is "if", with the parts condition, then and otherwise. A chain of comparisons is
    "compare", with its signs as `word`.
    """

    kind: str
    at: int
    """The character at which it stands, from 1."""
    parts: tuple["Expression", ...] = ()
    word: str = ""
    number: float = 0.0

    def walk(self) -> Iterator["Expression"]:
        yield self
        for part in self.parts:
            yield from part.walk()


class _Token(NamedTuple):
    kind: str
    text: str
    at: int


@lru_cache(maxsize=4096)
def parsed(text: str) -> Expression:
    """Raises a `ValueError` that names the character and the cause."""
    if len(text) > MOST_CHARACTERS:
        raise ValueError(f"is longer than the limit of {MOST_CHARACTERS:,} characters. Split it")
    if not text.strip():
        raise ValueError('is empty. For nothing, write "0"')
    return _Parser(text).whole()


class _Parser:
    """Signs bind as in Python: -2 ** 2 is -4, and 2 ** 3 ** 2 is 512."""

    def __init__(self, text: str) -> None:
        found = _TOKEN.finditer(text)
        tokens = [_Token(str(own.lastgroup), own[0], own.start() + 1) for own in found]
        self._tokens = [_Token("end", "", len(text.rstrip()) + 1), *reversed(tokens)]
        self._last = self._tokens[0]
        self._terms = self._nested = 0

    def whole(self) -> Expression:
        expression = self._choice()
        if self._next.kind != "end":
            raise self._fault("a sign such as + or *, or the end")
        return expression

    def _choice(self) -> Expression:
        then = self._alternatives()
        if not (word := self._take("if")):
            return then
        condition = self._alternatives()
        self._expect("else")
        return self._made("if", word, condition, then, self._within(self._choice))

    def _alternatives(self) -> Expression:
        return self._chain(("or",), lambda: self._chain(("and",), self._negation))

    def _negation(self) -> Expression:
        if word := self._take("not"):
            return self._made("not", word, self._within(self._negation))
        parts, signs = [self._sum()], []
        while sign := self._take(*COMPARISONS):
            signs.append(sign)
            parts.append(self._sum())
        if not signs:
            return parts[0]
        return self._made("compare", signs[0], *parts, word=" ".join(own.text for own in signs))

    def _sum(self) -> Expression:
        return self._chain(("+", "-"), lambda: self._chain(("*", "/", "//", "%"), self._signed))

    def _chain(self, signs: tuple[str, ...], operand: Callable[[], Expression]) -> Expression:
        left = operand()
        while sign := self._take(*signs):
            left = self._made(sign.text, sign, left, operand())
        return left

    def _signed(self) -> Expression:
        if sign := self._take("-", "+"):
            inner = self._within(self._signed)
            return self._made("negative", sign, inner) if sign.text == "-" else inner
        base = self._atom()
        if sign := self._take("**"):
            return self._made("**", sign, base, self._within(self._signed))
        return base

    def _atom(self) -> Expression:
        token = self._next
        if self._take("("):
            inner = self._within(self._choice)
            self._expect(")")
            return inner
        if token.kind not in ("number", "name", "quoted") or token.text in WORDS:
            raise self._fault("a number, a name or a bracket")
        self._last = self._tokens.pop()
        if token.kind == "number":
            if not math.isfinite(number := float(token.text)):
                raise ValueError(f"at character {token.at}, the number is too large")
            return self._made("number", token)._replace(number=number)
        if token.kind == "quoted":
            return self._made("name", token, word=token.text[1:-1])
        if self._take("["):
            position = self._within(self._choice)
            self._expect("]")
            return self._made("entry", token, position, word=token.text)
        if not self._take("("):
            return self._made("name", token, word=token.text)
        arguments = [self._within(self._choice)]
        while self._take(","):
            arguments.append(self._within(self._choice))
        self._expect(")")
        return self._made("call", token, *arguments, word=token.text)

    def _within(self, read: Callable[[], Expression]) -> Expression:
        self._nested += 1
        if self._nested > MOST_NESTED:
            raise ValueError(f"is nested more deeply than the limit of {MOST_NESTED}. Split it")
        expression = read()
        self._nested -= 1
        return expression

    def _made(self, kind: str, token: _Token, *parts: Expression, word: str = "") -> Expression:
        self._terms += 1
        if self._terms > MOST_TERMS:
            raise ValueError(
                f"has more than the limit of {MOST_TERMS} numbers, names and signs. Split it"
            )
        return Expression(kind, token.at, parts, word)

    @property
    def _next(self) -> _Token:
        return self._tokens[-1]

    def _take(self, *texts: str) -> _Token | None:
        if self._next.text not in texts:
            return None
        self._last = self._tokens.pop()
        return self._last

    def _expect(self, text: str) -> None:
        if not self._take(text):
            raise self._fault(f'"{text}"')

    def _fault(self, wanted: str) -> ValueError:
        token, last = self._next, self._last
        way_out = _WAYS_OUT.get(token.text, "")
        if last.text == "%":
            way_out = "Write 3 % as 0.03."
        elif last.text == "<" and token.text == ">":
            way_out = "Write != for unequal."
        elif token.text == "," and last.kind == "number":
            way_out = "Write a number as 1234.5, with no thousands mark."
        elif token.text.lower() == "if" or last.text.lower() == "if":
            way_out = _WAYS_OUT["?"]
        shown = token.text[:40] if token.text.isprintable() else ascii(token.text[:40])
        found = "the formula ends" if token.kind == "end" else f'"{shown}" stands'
        return ValueError(
            f"at character {token.at}, {found} where {wanted} is expected. {way_out}".strip()
        )
