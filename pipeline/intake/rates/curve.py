"""Turns a block into yearly effective spot rates by term."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from thiele.pipeline.assumptions.conversions import PERIODS_A_YEAR, TIMES_A_YEAR, spot_rates
from thiele.pipeline.findings import BadInput, gathered, has_errors
from thiele.pipeline.intake.rates.beside import about_other_columns, with_labels
from thiele.pipeline.intake.rates.blocks import Block
from thiele.pipeline.intake.rates.checks import curve_findings, refuse_repeats, wild_forwards
from thiele.pipeline.intake.rates.choosing import Choice, choose
from thiele.pipeline.intake.rates.figures import read_figures, unknown_marks
from thiele.pipeline.intake.rates.grids import Detected, doubts_about
from thiele.pipeline.intake.rates.quoting import Quoting
from thiele.pipeline.intake.rates.steps import term_in
from thiele.pipeline.intake.rates.terms import unit_of_terms
from thiele.pipeline.intake.rates.units import are_survivors, in_decimals
from thiele.pipeline.intake.rates.wording import described, unknown_units
from thiele.pipeline.intake.receiving import Received
from thiele.schemas.intake.sources import CurveSource
from thiele.schemas.intake.tables import CURVE

_USES = ("interest",)


def curve_in(
    file: Received, block: Block, source: CurveSource
) -> tuple[pl.DataFrame, pl.DataFrame, Detected]:
    """As CURVE, with the warnings and how it was read."""
    choice = choose(file, with_labels(block, picks_rows=bool(source.where)), source)
    _refuse_unfit(file, choice, source)
    term_unit, doubts = unit_of_terms(file, choice.block, choice.axes["term"], source)
    quoting = Quoting(file, choice, _USES)
    kind = quoting.kind(source.kind)
    figures = read_figures(file, choice, source, term_unit=term_unit)
    scaled = in_decimals(file, choice, figures.sort("term", maintain_order=True), source, _USES)
    refuse_repeats(scaled.rates, choice, ["term"])
    alone = sum(field.has_figures for field in choice.block.fields) <= 2
    findings = curve_findings(scaled.rates, kind, unit_is_known=scaled.is_known, alone=alone)
    if has_errors(findings):
        raise BadInput(findings)
    if (quoted := scaled.rates.drop_nulls("rate")).is_empty():
        raise file.fault(
            "has no figures in the column of rates", column=choice.figures[0].column.header
        )
    spots, conventions = _as_spot_rates(file, quoted, kind, quoting, source)
    doubts += [*choice.doubts, *scaled.doubts, *quoting.doubts, *unknown_marks(choice)]
    doubts += about_other_columns(choice, curve=True)
    doubts += [] if source.unit else unknown_units(choice, curve=True)
    if findings.is_empty():
        doubts += wild_forwards(spots, continued=source.interpolation != "step")
    warnings = gathered([findings, *doubts_about(file, choice, doubts)])
    detected = described(choice, curve=True) | {"unit": scaled.unit}
    usual = {"kind": "spot", "compounding": "yearly", "period": "year", "term_unit": "years"}
    read_as = {"kind": kind, **conventions, "term_unit": term_unit}
    return spots, warnings, detected | {k: own for k, own in read_as.items() if own != usual[k]}


def _refuse_unfit(file: Received, choice: Choice, source: CurveSource) -> None:
    if "term" not in choice.axes or len(choice.figures) > 1 or are_survivors(choice, source):
        raise file.fault(
            'is no curve of one rate for each term. Name "term" and "rate" in "columns".'
        )
    terms = choice.axes["term"]
    headed_by_terms = [field for field in choice.block.fields if term_in(field.name)]
    if terms in headed_by_terms[:-1] and "term" not in source.columns:
        reason = 'is headed as one term, so holds rates and not terms. Name "term" in "columns".'
        raise file.fault(reason, column=terms.header)


def _as_spot_rates(
    file: Received, quoted: pl.DataFrame, kind: str, quoting: Quoting, source: CurveSource
) -> tuple[pl.DataFrame, dict[str, str]]:
    """With the compounding and the period that they were quoted in."""
    terms, rates = quoted["term"].to_numpy(), quoted["rate"].to_numpy()
    compounding, period = "yearly", "year"
    if kind != "discount_factor":
        said = quoting.compounding(source.compounding)
        period = quoting.period(source.period, is_compounded=said is not None)
        times = PERIODS_A_YEAR[period]
        each_period = next(name for name, own in TIMES_A_YEAR.items() if own == times)
        compounding = said or ("continuous" if kind == "instantaneous_forward" else each_period)
        rates = rates * times
    for reason in _misfits(kind, compounding, terms[0], terms[-1]):
        raise file.fault(reason)
    terms, rates = spot_rates(terms, rates, kind, compounding)
    spots = pl.DataFrame({"term": terms, "rate": rates}, schema=CURVE.dtypes)
    within = pl.all_horizontal(holds for holds, _ in CURVE["rate"].limits())
    if (outside := spots.filter(~within | pl.Series(np.isnan(rates)))).height:
        raise file.fault(
            f'read as kind = "{kind}", gives no likely spot rate for {outside.item(0, "term"):g} '
            'years. Check the figures up to that term, and the keys "kind" and "unit".'
        )
    return spots, {"compounding": compounding, "period": period}


def _misfits(kind: str, compounding: str, first_term: float, last_term: float) -> Iterator[str]:
    if kind == "par" and compounding not in TIMES_A_YEAR:
        yield 'holds par rates, so "compounding" must say how often their coupons are paid'
    if kind == "forward" and first_term == 0:
        yield 'has a term of 0, up to which no rate runs. Should it be kind = "forward_from_term"?'
    if kind == "forward_from_term" and first_term != 0:
        yield f'has no rate for the time up to {first_term:g} years. Should it be kind = "forward"?'
    if kind not in ("spot", "forward_from_term") and last_term == 0:
        yield "has no term after 0"
