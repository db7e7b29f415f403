"""How the rates are quoted: their kind, compounding and period.

Each is as the run file declares. Else it is as the file says where that leaves no doubt, and the
run stops where it does.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from thiele.pipeline.intake.qualifiers import Span, qualifiers_of
from thiele.pipeline.intake.rates.blocks import Field
from thiele.pipeline.intake.rates.choosing import Choice
from thiele.pipeline.intake.rates.kinds import (
    PERIODS,
    PLAIN,
    compoundings_in,
    header_rows,
    kind_in,
    kinds_in,
)
from thiele.pipeline.intake.rates.labels import spaced
from thiele.pipeline.intake.rates.wording import surroundings, unexplained
from thiele.pipeline.intake.receiving import Received
from thiele.schemas.intake.sources import Compounding, Period

_NAMES = {
    "probability": "probabilities",
    "force": "forces",
    "central": "central rates",
    "survival": "probabilities of survival",
    "spot": "spot rates",
    "forward": "forward rates",
    "instantaneous_forward": "instantaneous forward rates",
    "par": "par rates",
    "discount_factor": "discount factors",
}
_WAYS_OUT = {
    "force": 'kind = "force" if each holds through its year, or "force_at_age" if at the exact age',
    "central": 'kind = "central" for q = 1 − exp(−m)',
    "survival": 'kind = "survival" if each is for one year',
    "forward": 'kind = "forward" if each runs up to its term from the term before, or '
    '"forward_from_term" if from its term to the next',
    "instantaneous_forward": 'kind = "instantaneous_forward"',
    "par": 'kind = "par", with compounding = "half_yearly" if coupons are paid twice a year',
    "discount_factor": 'kind = "discount_factor"',
}
_PER = re.compile(r"\b(?:per|pro|je|par|a) [\w-]+|/ ?\w+")
_RATES = re.compile(r"[\w-]+ (?:\w+ )?(?:rates?|probabilit\w+|\w+wahrscheinlichkeit\w*)")
_DECREMENTS = re.compile(r"lapses?|surrenders?|withdrawals?|turnover|storno\w*|nominal|rfr")


@dataclass
class Quoting:
    file: Received
    choice: Choice
    uses: Collection[str]
    """Those of a table, or "interest" for a curve."""
    doubts: list[str] = field(default_factory=list)

    @property
    def curve(self) -> bool:
        return "interest" in self.uses

    @property
    def columns(self) -> list[Field]:
        return [figures.column for figures in self.choice.figures]

    def kind(self, declared: str | None) -> str:
        plain = PLAIN[self.curve]
        headed = {kind_in(own.parts, curve=self.curve): own.header for own in self.columns}
        if declared:
            if declared != plain and [*headed] == [plain]:
                reason = (
                    f'"{headed[plain]}" is headed as {_NAMES[plain]}, but is read as "kind" says'
                )
                self.doubts.append(f"{reason}: {declared}")
            return declared
        if [*headed] == ["discount_factor"]:
            return "discount_factor"
        for kind, words, is_sure in self._kinds_said(headed):
            if kind == "survival" and "mortality" not in self.uses and self.choice.is_named:
                continue  # It may be the chance of being married, or of staying.
            reason = f'"{words[:120]}" names {_NAMES[kind]}, not {_NAMES[plain]}'
            way_out = (
                f'Set {_WAYS_OUT[kind]}. To take the figures as they are, set kind = "{plain}".'
            )
            self._question(reason, way_out, is_sure=is_sure)
            break
        return plain

    def _kinds_said(self, headed: dict[str | None, str]) -> Iterator[tuple[str, str, bool]]:
        """Each kind that needs converting, the words that name it, and whether they are sure to."""
        yield from ((kind, words, True) for kind, words in headed.items() if kind in _WAYS_OUT)
        if None not in headed:
            return
        titles, asides = surroundings(self.choice.block)
        named = {line: kinds_in(line, curve=self.curve) for line in [*titles, *asides]}
        is_plain = any(kind in PLAIN for line in titles for kind in named[line])
        for line, kinds in named.items():
            if kinds and kinds[-1] not in PLAIN and (line in titles or not is_plain):
                yield kinds[-1], line, line in titles and not is_plain

    def compounding(self, declared: Compounding | None) -> Compounding | None:
        """None where nothing says."""
        titles, asides = surroundings(self.choice.block)
        sources = [(row, True) for row in header_rows(self.columns[0].parts)]
        sources += [(line, False) for line in [*reversed(titles), *asides]]
        for words, is_header in sources:
            if not (said := compoundings_in(words, is_header=is_header)):
                continue
            if declared:
                if declared not in said and is_header:
                    reason = (
                        f'"{words[:120]}" names another compounding, but is read as the key says'
                    )
                    self.doubts.append(f"{reason}: {declared}")
                break
            if said == {"yearly"} or (len(said) == 1 and words not in asides):
                return said.pop()
            options = " or ".join(f'"{name}"' for name in sorted({*said, "yearly"}))
            reason = f'"{words[:120]}" leaves the compounding in doubt'
            self._question(reason, f"Set compounding = {options}.", is_sure=words not in asides)
            break
        return declared

    def period(self, declared: Period | None, *, is_compounded: bool = False) -> Period:
        """Only "per month" is sure. "Monthly" may be said of the data, or of the premiums."""
        if declared:
            return declared
        spans = {column: _periods_of(column) for column in self.columns}
        column = next((column for column in spans if spans[column] - {"year"}), None)
        if column is None:
            return self._period_in_title()
        span = min(spans[column] - {"year"})
        per = qualifiers_of(" ".join(_PER.findall(spaced(*column.parts)))).periods
        is_plain = all(own == {span} for own in spans.values()) and span in PERIODS
        if is_plain and span in per and self._is_strict:
            return PERIODS[span]
        if is_compounded:
            return "year"
        others = [w for w in unexplained(column, curve=self.curve) if not _DECREMENTS.fullmatch(w)]
        reason = f'"{column.header}" may hold rates for a {span} each'
        in_name = qualifiers_of(re.sub(r"\bp[mw]\b", "", spaced(column.name))).periods
        is_sure = span in per or (span in in_name and span in PERIODS and not others)
        self._question(reason, self._periods(span), is_sure=is_sure)
        return "year"

    def _period_in_title(self) -> Period:
        """A curve's title mostly tells how often it is published."""
        for line in surroundings(self.choice.block).titles:
            about = [
                *_PER.findall(spaced(line)),
                *([] if self.curve else _RATES.findall(spaced(line))),
            ]
            if spans := qualifiers_of(" ".join(about)).periods - {"year"}:
                reason = f'"{line}" may name rates for a {min(spans)} each'
                self._question(reason, self._periods(min(spans)), is_sure=False)
        return "year"

    def _periods(self, span: str) -> str:
        named = {str(own): period for own, period in PERIODS.items()}
        if span not in named:
            return 'Give yearly rates. If these are, set period = "year".'
        compounded = ', with "compounding" if they are nominal' if self.curve else ""
        return f'Set period = "{named[span]}" if so, or period = "year" if not{compounded}.'

    @property
    def _is_strict(self) -> bool:
        return self.curve or "probability" in self.uses

    def _question(self, reason: str, way_out: str, *, is_sure: bool) -> None:
        """A trend or a salary scale is not converted, whatever it is called."""
        if is_sure and self._is_strict:
            raise self.file.fault(f"{reason}. {way_out}")
        if self._is_strict or not self.uses:
            self.doubts.append(f"{reason}, but the figures are read as they stand. {way_out}")


def _periods_of(column: Field) -> frozenset[Span]:
    """An upper row counts where it is about the rates, which a "monthly report" is not."""
    upper = [spaced(part) for part in column.parts[:-1]]
    about = [row for row in upper if _RATES.search(row) or _PER.search(row) or " " not in row]
    return qualifiers_of(spaced(*about, column.name)).periods
