"""Text, codes, and the words for the sexes and for yes and no."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

import polars as pl

from thiele.pipeline.intake.cells.conventions import PADDING, Reading, by_distinct

_MEN = "m male males man men männlich maennlich männl mann männer maenner männliches herr"
_WOMEN = "f w female females woman women weiblich weibl frau frauen weibliches"
SEXES = dict.fromkeys(f"{_MEN} h homme hommes masculin".split(), "M") | dict.fromkeys(
    f"{_WOMEN} femme femmes féminin feminin".split(), "F"
)
FLAGS = dict.fromkeys(("true", "yes", "y", "ja", "j", "wahr", "oui", "vrai", "1", "x"), True) | (
    dict.fromkeys(("false", "no", "n", "nein", "falsch", "non", "faux", "0"), False)
)
NO_FLAG = "is neither yes nor no"
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})
TOTAL = re.compile(
    r"(?i)^\W*(grand total|(sub)?totals?|totaux|sum|somme|(gesamt|end|zwischen)?summen?"
    r"|(ins)?gesamt|(gesamt)?ergebnis|zusammen|average|mittelwert)\b"
)


def folded(header: str) -> str:
    """Without case, spaces and punctuation: "Sum Insured" is "sum_insured"."""
    plain = unicodedata.normalize("NFKC", header).casefold().translate(_UMLAUTS)
    return re.sub(r"[\W_]", "", plain)


def spellings(labels: pl.Series) -> pl.Series:
    """What the spellings of one label share: "New business" is "new_business", and "07" is "7.0".

    Signs stay, since "A+" is not "A-" and "<50" is not ">50".
    """
    plain = labels.str.normalize("NFKC").str.to_lowercase()
    plain = plain.str.replace_many(["ä", "ö", "ü", "ß"], ["ae", "oe", "ue", "ss"])
    plain = plain.str.normalize("NFD").str.replace_all(r"\p{Mn}", "")
    plain = plain.str.replace_all(r"(\S)[-–]([\p{L}\s])|[\s_]", "${1} ${2}")
    plain = plain.str.replace_all(" +", " ").str.strip_chars()
    plain = plain.str.replace_all(r"(\p{L})\.( |$)", "${1}${2}")
    return plain.str.replace(r"^0*(\d+?)(?:\.0+)?$", "${1}")


@lru_cache(maxsize=8192)
def spelling(label: str) -> str:
    return str(spellings(pl.Series([label])).item())


def is_misspelling(one: str, other: str) -> bool:
    """Of two spellings: a space left out, or in one long word a letter dropped or two swapped.

    One letter in place of another is not enough, since Iceland is not Ireland.
    """
    if one == other or abs(len(one) - len(other)) > 1:
        return False
    if len(words := one.split()) != len(others := other.split()):
        return "".join(words) == "".join(others) and not re.search(r"\d \d", f"{one}|{other}")
    differing = [
        sorted(pair, key=len) for pair in zip(words, others, strict=True) if len({*pair}) > 1
    ]
    if len(differing) != 1 or len((pair := differing[0])[1]) < 5 or not "".join(pair).isalpha():
        return False
    short, long = pair
    dropped = (long[:at] + long[at + 1 :] for at in range(len(long)))
    swapped = (long[:at] + long[at + 1] + long[at] + long[at + 2 :] for at in range(len(long) - 1))
    return short in (*dropped, *swapped)


def as_text(cells: pl.Series) -> pl.Series:
    """Cells of any type as a clean CSV file would hold them: 7 and not 7.0."""
    if cells.dtype == pl.String:
        return cells
    if cells.dtype == pl.Binary:
        return pl.Series([c and c.decode(errors="replace") for c in cells], dtype=pl.String)
    if cells.dtype == pl.Duration:
        return cells.dt.to_string()
    if cells.dtype.is_float():
        cells = cells.fill_nan(None)
    text = cells.cast(pl.String)
    if cells.dtype.is_numeric() and not cells.dtype.is_integer():
        return text.str.replace(r"\.0*$", "")
    return text.str.replace(r" 00:00:00(\.0+)?$", "") if cells.dtype == pl.Datetime else text


def trimmed(cells: pl.Series) -> pl.Series:
    """Without padding, with accents composed, and empty cells null."""
    if not cells.str.contains("[^!-~]").any() and cells.str.len_bytes().min() != 0:
        return cells
    return cells.str.strip_chars(PADDING).str.normalize("NFC").replace("", None)


def read_choices(cells: pl.Series, choices: Sequence[str]) -> Reading:
    """In any case and spacing. A cell that is none stays, to be found by the column's limits."""
    if cells.is_in(list(choices)).all():
        return Reading(cells, None, Counter())
    known = SEXES if set(choices) == {"M", "F"} else {folded(word): word for word in choices}
    word = pl.col("cell").str.to_lowercase().str.replace_all(r"(\w)[\s_-]+(\w)|\.$", "${1}${2}")
    value = word.replace_strict(known, default=pl.col("cell"))
    return by_distinct(cells, lambda c: c.with_columns(value=value, fault=pl.lit(None, pl.String)))


def read_flags(cells: pl.Series) -> Reading:
    word = pl.col("cell").str.to_lowercase()
    value = word.replace_strict(FLAGS, default=None, return_dtype=pl.Boolean)
    fault = pl.when(value.is_null()).then(pl.lit(NO_FLAG))
    return by_distinct(cells, lambda c: c.with_columns(value=value, fault=fault))
