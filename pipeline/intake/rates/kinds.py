"""The kind of rate, the compounding and the period that some words name."""

import re
from collections.abc import Mapping, Sequence

from thiele.pipeline.intake.qualifiers import Span, qualifiers_of
from thiele.pipeline.intake.rates.labels import spaced
from thiele.schemas.intake.sources import Compounding, Period

PLAIN = ("probability", "spot")
"""The kinds that need no conversion."""

_OF_A_TABLE = {
    "probability": r"probabilit\w+\b(?! of surviv| de survie)"
    r"(?<!survival probability)(?<!survival probabilities)"
    r"|(?<!lebens)wahrscheinlichkeit|(?<![^\W\d_])q ?[(\[]?[xy]?(?![^\W\d_])|quotients?"
    r"|initial rates?",
    "force": r"\bforces? (?:of|de) \w+|(?:mortality|death|lapse|transition) (?:forces?|hazards?)\b"
    r"|^(?:forces?|hazards?)(?= ?\(|$)|\bhazard(?: rates?| function|$)|intensit\w+|instantan\w+"
    r"|\w+kraft\b(?<!arbeitskraft)(?<!fachkraft)"
    r"|(?<![^\W\d_])(?:[μµλ]|mu|lambda) ?[(\[]?[xy]?(?![^\W\d_])",
    "central": r"\b[cz]entral\w* (?:\w+ )?(?:death|mortality|rates?|sterbe\w+)|taux centra\w+"
    r"|rates?,? \(?central\b|(?<![^\W\d_])n?m ?[(\[]?x(?![^\W\d_])|sterbeziffer\w*"
    r"|(?:per|pro|je|/).{0,12}(?:(?:person|life|exposure)[ -]years?|personenjahr\w*)"
    r"|deaths ?/ ?exposure",
    "survival": r"(?<![^\W\d_])p ?\(?x(?![^\W\d_])|survival (?:rates?|probabilit\w+)"
    r"|probabilit\w+ (?:of surviv|de survie)\w*|(?:ü|ue)berlebenswahrscheinlichkeit\w*",
}
_OF_A_CURVE = {
    "spot": r"\b(?:spot\w*|zero\w*|zéro|zc|kassa\w*|nullkupon\w*)",
    "instantaneous_forward": r"\binstantan\w+ (?:\w+ )?(?:forwards?|fwds?)\b",
    "forward": r"\b(?:forward(?![ -]?looking)\w*|fwds?\b|termin(?:zins|satz|sätze|kurve)\w*)"
    r"|\btaux à terme|\bf ?\([t\d]",
    "par": r"(?<!non[ -])\bpar(?:[ -]?(?:yield|rate|swap|curve|coupon|bond|zins|rendite)\w*"
    r"|(?= ?[(,)]|$))|\bswap[ -]?(?:rates?|satz|sätze)|\bswaps?$|\bytm\b|yields? to maturity"
    r"|redemption yields?|\bcoupon rates?|\bkupon(?:zins|rendite)\w*|\bau pair\b",
    "discount_factor": r"discount(?:ing)? ?factors?|(?:abzinsungs?|diskont\w*|barwert)faktor\w*"
    r"|facteurs? d.actualisation|^df\b|\b(?:zcb|zero[ -]coupon(?: bond)?|zero bond) prices?"
    r"|^p ?\(0, ?t\)",
}
_COMPOUNDED = r"compound\w*|\bcomp\b\.?|convertible|\w*verzins\w+|capitalis\w+|composé\w*"
_COMPOUNDINGS: dict[Compounding, str] = {
    "continuous": r"\bcontinu(?:ous(?:ly)?|e?s?)\b|\bstetig\w*|\bkontinuierlich\w*|\bcts\b"
    r"|\bcont\b\.? ?(?=comp)|force of interest|zinsintensität|\blog[ -](?:rate|yield|return)s?",
    "simple": r"\bsimpl[ey]\b|money[ -]market|\b(?:linear|einfach)e?r? (?=\w*zins)",
    "half_yearly": r"bond[ -]equivalent|\bbey\b",
}
_ABBREVIATED = r"\b(?:cont|cc|c\.c|s\.a|exponential\w*|^delta|δ)\b\.?"
_EVERY: dict[Span, Compounding] = {
    "half-year": "half_yearly",
    "quarter": "quarterly",
    "month": "monthly",
    "day": "daily",
}
PERIODS: dict[Span, Period] = {"half-year": "half_year", "quarter": "quarter", "month": "month"}
_ABOUT_OTHER_RATES = re.compile(
    r"\b(?:ultimate|long[ -]term) forward\w*|\b(?:from|based on|derived|bootstrapped|fitted to"
    r"|aus|auf basis|abgeleitet|not|nicht|keine?|extrapol\w+|ufr)\b.*"
    r"|\bcentral (?:estimate|scenario|projection|forecast|assumption|case|basis)s?\b"
)


def _own(words: str) -> str:
    """Without what the rates were made from, as in "spot rates from par yields" or "zero swap"."""
    own = _ABOUT_OTHER_RATES.sub("", spaced(words)).strip(" (,;:")
    return own.replace("swap", "") if re.search(_OF_A_CURVE["spot"], own) else own


def _patterns(curve: bool) -> Mapping[str, str]:
    return _OF_A_CURVE if curve else _OF_A_TABLE


def kinds_in(words: str, *, curve: bool) -> list[str]:
    """The plain kind first, if it is among them."""
    own = re.sub(r"\b1 ?[-−–] ?q", "p", _own(words))
    kinds = [kind for kind, says in _patterns(curve).items() if re.search(says, own)]
    return [kind for kind in kinds if kind != "forward" or "instantaneous_forward" not in kinds]


def header_rows(parts: Sequence[str]) -> list[str]:
    """From the lowest up, and then all together, since a name may be broken over rows."""
    return [*reversed(parts), " ".join(parts)]


def kind_in(parts: Sequence[str], *, curve: bool) -> str | None:
    """By the lowest row of a header that names one. A "zero-coupon forward" is a forward."""
    for words in header_rows(parts):
        if kinds := kinds_in(words, curve=curve):
            return kinds[-1 if curve else 0]
    return None


def compoundings_in(words: str, *, is_header: bool) -> set[Compounding]:
    """Several leave it in doubt. A title must speak of interest or of compounding to name one."""
    own = _own(words)
    compounded = re.search(_COMPOUNDED, own)
    if not (is_header or compounded or re.search(r"rate|yield|zins|taux|curve|kurve|spot", own)):
        return set()
    found = {name for name, says in _COMPOUNDINGS.items() if re.search(says, own)}
    periods = qualifiers_of(own).periods
    if compounded and not found:
        found = {_EVERY[span] for span in periods if span in _EVERY}
        found = found or ({"yearly"} if "year" in periods else set())
    if is_header and not found and (short := re.search(_ABBREVIATED, own)):
        return {"yearly", "half_yearly" if short[0].startswith("s") else "continuous"}
    is_effective = re.search(r"effe[ck]ti|(?<!bond[ -])equivalent", own)
    return found | {"yearly"} if found and is_effective else found


def without_kinds(words: str, *, curve: bool) -> str:
    known = [*_patterns(curve).values(), *([*_COMPOUNDINGS.values(), _COMPOUNDED] if curve else [])]
    for pattern in known:
        words = re.sub(pattern, " ", words)
    return words
