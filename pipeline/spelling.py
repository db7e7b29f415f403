"""When two headers or labels are the same word, and the words for the sexes and for yes and no."""

import re
import unicodedata
from functools import lru_cache

import polars as pl

_MEN = "m male males man men männlich maennlich männl mann männer maenner männliches herr"
_WOMEN = "f w female females woman women weiblich weibl frau frauen weibliches"
SEXES = dict.fromkeys(f"{_MEN} h homme hommes masculin".split(), "M") | dict.fromkeys(
    f"{_WOMEN} femme femmes féminin feminin".split(), "F"
)
FLAGS = dict.fromkeys(("true", "yes", "y", "ja", "j", "wahr", "oui", "vrai", "1", "x"), True) | (
    dict.fromkeys(("false", "no", "n", "nein", "falsch", "non", "faux", "0"), False)
)
_UMLAUTS = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue"})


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
