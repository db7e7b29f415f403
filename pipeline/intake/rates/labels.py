"""What the words in a header say: which column it is, and for which sex."""

import re
from collections.abc import Sequence
from functools import lru_cache

from thiele.pipeline.intake.qualifiers import qualifiers_of, scales_of
from thiele.pipeline.spelling import SEXES, folded

UNISEX = "unisex"
OTHER = "other"
"""A column that is known to hold no rates, such as life expectancy."""
AXES = ("age", "issue_age", "duration", "policy_year", "year", "birth_year", "sex", "term")
SEX_BY_SYMBOL = {"qx": "M", "lx": "M", "qy": "F", "ly": "F"}
"""Only where both sexes stand side by side."""
LONGEST_HEADER = 300

_NAMES = {
    "issue_age": r"(issue|entry|select)age|ageat(issue|entry)|eintrittsalter",
    "age": r"[xy]|(attained|exact)?(age|âge)s?(x|(in)?years)?"
    r"|(genaues|vollendetes|erreichtes)?alter(x|y|injahren|jahre)?",
    "duration": r"duration|duation|dauer|service|yos|yearsofservice|dienstjahre|dienstzeit",
    "policy_year": r"policyyear|versicherungsjahr",
    "birth_year": r"yob|yearofbirth|birthyear|cohort|(geburts)?jahrgangt?|geburtsjahr",
    "year": r"(calendar)?years?|(kalender)?jahre?|année",
    "sex": r"sex|sexe|gender|geschlecht",
    "term": r"(term|maturity|tenor|(rest)?laufzeit)(in)?(years|jahren?|months|monaten?)?|months?",
    "rate": r"q[xy]?|(mortality|death|spot|zero|interest)?rates?|(zero)?spot|zins(satz)?"
    r"|sterbewahrscheinlichkeit.*|deathprobability.*|probabilityof(dying|death).*",
    "survivors": r"l[xy]|survivors.*|ueberlebende.*|lebende|numbersurviving.*",
    OTHER: r"[pdemat][xy]|exposures?|deaths|count|ueberlebenswahrscheinlichkeit.*"
    r"|.*lebenserwartung.*|lifeexpectancy.*"
    r"|forward.*|discountfactors?|abzinsungsfaktor|diskontfaktor",
}
_SYMBOL = re.compile(r"(?<![\w'])([qlLTpdema]) ?(?:\([xy]\)|_?[xy])(?![\w+])")
_SYMBOLS = {"q": "rate", "l": "survivors"}
_WORD = re.compile(r"[^\W\d_]+")

AGE_WORD = r"\b(?:[aâ]ges?|\w*alter|altersjahre?|edad|et[àa]|leeftijd|idade|wiek|[åa]lder)\b"
AT_ENTRY = (
    r"\b(?:issue|entry|select(?:ion)?|inception) ages?\b|\b(?:eintritts|beginn|abschluss)alter"
    r"|\b(?:[aâ]ges?|alter) (?:\w+ ){0,3}(?:issue|entry|selection|inception|eintritt|entrée)\b"
)
TERM_WORD = r"\b(?:terms?|maturit\w+|tenors?|\w*laufzeit\w*|fälligkeit|échéances?|horizon|plazo)\b"
_HINTS = {
    "issue_age": AT_ENTRY,
    "age": AGE_WORD,
    "birth_year": r"\b(?:birth|born|cohorts?|\w*jahrgang|geburts\w+|naissance|génération)\b",
    "policy_year": r"\b(?:policy|pol|contract) (?:year|yr)\b|\b(?:vertrags|policen|bestands)jahr\b",
    "duration": r"\b(?:durations?|dur|\w*dauer|durée|service|seniority|tenure|ancienneté"
    r"|dienst\w+|\w*zugehörigkeit|since|seit|elapsed|in force|policy months?)\b",
}


def role_of(parts: Sequence[str]) -> str | None:
    """By the lowest row of the header that says anything. Below a name, "years" is only a unit."""
    roles = [role for part in reversed(parts) if (role := _role(part[:LONGEST_HEADER]))]
    return min(roles, key=lambda role: role == "year", default=None)


@lru_cache(maxsize=4096)
def _role(part: str) -> str | None:
    words = without_sex(part)
    if symbol := _SYMBOL.search(words.replace("_", " ")):
        return _SYMBOLS.get(symbol[1], OTHER)
    scales, unscaled = scales_of(words)
    role = _named(unscaled)
    if role == OTHER and scales and folded(unscaled) == "deaths":
        return None  # Deaths per thousand are a rate.
    if role is None and (qualifiers := qualifiers_of(words)).units:
        return axis if (axis := _named(qualifiers.rest)) in ("age", "duration", "term") else None
    return role


def _named(words: str) -> str | None:
    return next((r for r, name in _NAMES.items() if re.fullmatch(name, folded(words))), None)


def spaced(*parts: str) -> str:
    """In small letters, with the words of AgeLast and age_last set apart."""
    text = " ".join(part[:LONGEST_HEADER] for part in parts).replace("_", " ")
    return " ".join(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).lower().split())


def axis_hinted(parts: Sequence[str], *, curve: bool) -> str | None:
    """The axis that a header mentions among other words, as "Age last birthday" does."""
    words = spaced(*parts)
    if curve:
        last = qualifiers_of(spaced(*parts[-1:]))
        is_time = last.rest in ("t", "n", "time", "zeit") or (last.units and not last.rest)
        return "term" if is_time or re.search(TERM_WORD, words) else None
    for text in (spaced(*parts[-1:]), words):
        if hint := next((axis for axis, says in _HINTS.items() if re.search(says, text)), None):
            return "issue_age" if hint == "age" and re.search(AT_ENTRY, words) else hint
    return None


def sex_of(parts: Sequence[str]) -> str | None:
    """ "M", "F", or UNISEX where the header names both."""
    for part in reversed(parts):
        if sexes := {sex for word in _WORD.findall(part) if (sex := _sex_of_word(word, part))}:
            return sexes.pop() if len(sexes) == 1 else UNISEX
    return None


def without_sex(part: str) -> str:
    return _WORD.sub(lambda word: "" if _sex_of_word(word[0], part) else word[0], part)


def _sex_of_word(word: str, part: str) -> str | None:
    if word.lower() in (UNISEX, "zusammen", "insgesamt"):
        return UNISEX
    if len(word) == 1 and not re.search(rf"(^|[_ .-]){word}$", part):
        return None
    if re.search(r"(?i)\b(v\. ?h|p\. ?[mw])$", part) and len(word) == 1:
        return None
    return SEXES.get(word.lower())
