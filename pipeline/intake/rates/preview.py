"""What was understood of a table or a curve, in a few lines."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

import numpy as np
import polars as pl
from pydantic import ValidationError

from thiele.pipeline.arrays import Floats
from thiele.pipeline.findings import RUN_FILE, BadInput, finding, gathered
from thiele.pipeline.intake.rates.across import TermsAcross
from thiele.pipeline.intake.rates.grids import blocks_in
from thiele.pipeline.intake.rates.long_form import IsACurve
from thiele.pipeline.intake.rates.reading import Understood, read_curve, read_rates, received
from thiele.pipeline.intake.receiving import Receiver
from thiele.pipeline.store.layout import RunFolder
from thiele.schemas.intake.sources import CurveKind, CurveSource, TableSource
from thiele.schemas.tracing import traced
from thiele.schemas.usage import Usage

_SAMPLES = {
    "age": (0, 20, 40, 65, 80, 100),
    "duration": (1, 2, 5, 10),
    "term": (1, 2, 5, 10, 20, 30, 50),
}
_SEXES = {"M": "Men", "F": "Women", None: "Both sexes"}
_NEARLY_ALL_DEAD = 0.25


def preview(
    file: Path, keys: Mapping[str, Any], scratch: Path, *, curve: bool = False
) -> tuple[list[str], pl.DataFrame]:
    """The lines to show, and the warnings."""
    try:
        rates, warnings, detected = _read(file, keys, scratch, curve)
    except ValidationError as error:
        faults = (
            finding(f"--{e['loc'][0]}", e["msg"].removeprefix("Value error, "))
            for e in error.errors()
        )
        raise BadInput(gathered(faults)) from None
    except BadInput as error:
        raise BadInput(
            error.findings.with_columns(pl.col("file").replace(RUN_FILE, "options"))
        ) from None
    columns, unexplained = detected.pop("columns"), detected.pop("unexplained", {})
    named = {key.replace("_", " ").capitalize(): value for key, value in detected.items()}
    lines = [f"{key:<10} {_legible(value)}" for key, value in named.items() if value]
    lines += [f"{role.capitalize():<10} from {header}" for role, header in columns.items()]
    lines += [
        f'Words not explained in "{header}": {words}' for header, words in unexplained.items()
    ]
    if "term" in rates:
        return [*lines, "", *_curve(rates)], warnings
    for (sex,), own in rates.group_by("sex", maintain_order=True):
        lines += ["", *_table(_SEXES[sex], own)]
    return lines, warnings


def _legible(value: object) -> object:
    return {"\t": "tab", " ": "space"}.get(str(value), value)


def _read(file: Path, keys: Mapping[str, Any], scratch: Path, curve: bool) -> Understood:
    receiver, given = Receiver(Path(), RunFolder(scratch)), {"path": str(file), **keys}
    of_curves = keys.keys() - TableSource.model_fields or keys.get("kind") in get_args(CurveKind)
    usage, understood = Usage(), None
    if not (curve or of_curves or "term" in keys.get("columns", {})):
        try:
            source = traced(TableSource.model_validate(given), usage)
            understood = read_rates("file", source, receiver)
        except IsACurve:
            pass
        except BadInput:
            if not _has_terms_across(given, receiver):
                raise
    if understood is None:
        understood = read_curve("file", traced(CurveSource.model_validate(given), usage), receiver)
    idle = (
        finding(f"--{key.replace('_', '-')}", "has no effect on this file", severity="warning")
        for key in keys
        if key not in usage.keys
    )
    return understood._replace(warnings=gathered([understood.warnings, *idle]))


def _has_terms_across(given: Mapping[str, Any], receiver: Receiver) -> bool:
    layout = {key: value for key, value in given.items() if key in CurveSource.model_fields}
    try:
        source = CurveSource.model_validate(layout)
        blocks, _ = blocks_in(received(receiver, source.path, "across"), source, source.sheet)
        return blocks[0].transposed
    except (BadInput, ValidationError) as error:
        return isinstance(error, TermsAcross)


def life_expectancy(deaths: Floats) -> Floats:
    """At each age, with deaths at mid-year, and certain death in the year after the last age."""
    expected = np.full(deaths.size + 1, 0.5)
    for age in reversed(range(deaths.size)):
        expected[age] = deaths[age] / 2 + (1 - deaths[age]) * (1 + expected[age + 1])
    return expected[:-1]


def _sampled(rows: pl.DataFrame, axis: str) -> pl.DataFrame:
    step = pl.col(axis)
    usual = step.cast(pl.Int64).is_in(_SAMPLES.get(axis, range(1700, 2500, 25))) & (
        step == step.floor()
    )
    return rows.filter(usual | (step == step.min()) | (step == step.max()))


def _curve(spots: pl.DataFrame) -> Iterator[str]:
    yield f"{spots.height} terms from {spots.item(0, 'term'):g} to {spots.item(-1, 'term'):g}"
    yield f"{'term':>10}{'rate':>14}{'discount factor':>18}"
    for term, rate in _sampled(spots, "term").iter_rows():
        yield f"{term:>10g}{rate:>14.8g}{(1 + rate) ** -term:>18.6f}"


def _table(title: str, rates: pl.DataFrame) -> Iterator[str]:
    axis, *others = axes = [a for a in ("age", "duration", "year") if rates[a].count()]
    spans = [f"{a}s {rates[a].min()!s} to {rates[a].max()!s}" for a in axes]
    yield f"{title}: {', '.join(spans)}"
    for other in others:
        rates = rates.filter(pl.col(other) == pl.col(other).max())
        yield f"Shown at {other} {rates.item(0, other)}"
    deaths = rates["rate"].to_numpy()
    is_mortality = (
        axis == "age" and deaths.min() >= 0 and _NEARLY_ALL_DEAD <= deaths[-1] <= deaths.max() <= 1
    )
    yield f"{axis:>10}{'rate':>14}" + (f"{'life expectancy':>18}" if is_mortality else "")
    rows = rates.select(axis, "rate", expected=pl.Series(life_expectancy(deaths.clip(0, 1))))
    for step, rate, expected in _sampled(rows, axis).iter_rows():
        yield f"{step:>10}{rate:>14.8g}" + (f"{expected:>18.2f}" if is_mortality else "")
