"""Reads the tables and curves of a run file into their stored form."""

import re
from collections.abc import Collection, Iterator
from pathlib import PurePath
from typing import NamedTuple

import polars as pl

from thiele.pipeline.findings import BadInput, finding, gathered, has_errors, refusal
from thiele.pipeline.intake import limits
from thiele.pipeline.intake.files.packing import one_unpacked
from thiele.pipeline.intake.rates.checks import AXES, Use, table_findings
from thiele.pipeline.intake.rates.choosing import VALUES
from thiele.pipeline.intake.rates.curve import curve_in
from thiele.pipeline.intake.rates.grids import Detected, blocks_in
from thiele.pipeline.intake.rates.labels import AXES as ROLES
from thiele.pipeline.intake.rates.labels import sex_of
from thiele.pipeline.intake.rates.long_form import TableReader, one_block
from thiele.pipeline.intake.receiving import Received, Receiver
from thiele.schemas.intake.sources import BySex, CurveSource, RateLayout, TableSource
from thiele.schemas.intake.tables import CURVE, RATES
from thiele.schemas.section import nearest_word

_TABLE_COLUMNS = (*(role for role in ROLES if role != "term"), *VALUES)
_SEXES = {"M": "male", "F": "female"}


class Understood(NamedTuple):
    rates: pl.DataFrame
    """As RATES or CURVE."""
    warnings: pl.DataFrame
    detected: Detected


def read_rates(
    name: str, source: TableSource, receiver: Receiver, uses: Collection[Use] = ()
) -> Understood:
    _refuse_unknown(f"tables.{name}", source, _TABLE_COLUMNS)
    parts, found = [], []
    detected: Detected = {}
    for sex, file, sheet in _parts(name, source, receiver):
        blocks, about = blocks_in(file, source, sheet)
        reader = TableReader(file, source, uses)
        rates = reader.read(blocks)
        title = reader.detected.pop("title")
        about |= {"title": _name_in(title), **reader.detected}
        found += reader.warnings
        if "probability" in uses and "Content Type: Projection Scale" in title:
            raise file.fault("is a scale of improvement, but is used as a table of probabilities")
        if sex:
            rates = rates.filter(pl.col("sex").fill_null(sex) == sex).with_columns(sex=pl.lit(sex))
            said = sex_of(
                [re.sub(r"\b\w\b", "", PurePath(file.name).stem), sheet or "", about["title"]]
            )
            if rates.is_empty() or said == ("F" if sex == "M" else "M"):
                reason = f'is named under "{_SEXES[sex]}", but says that it is for the other sex'
                found.append(
                    finding(file.name, reason, severity="warning" if rates.height else "error")
                )
        parts.append(rates)
        detected |= {_SEXES[sex]: about} if sex else about
    if (
        len({tuple(part[axis].count() > 0 for axis in AXES[1:]) for part in parts if part.height})
        > 1
    ):
        raise refusal(f"tables.{name}", "the tables for men and for women run by different axes")
    rates = _with_equal_periods(pl.concat(parts, how="diagonal"))
    findings = gathered([*found, table_findings(rates, uses)])
    if has_errors(findings):
        raise BadInput(findings)
    return Understood(rates.select(RATES.names).cast(RATES.dtypes).sort(AXES), findings, detected)


def read_curve(name: str, source: CurveSource, receiver: Receiver) -> Understood:
    _refuse_unknown(f"curves.{name}", source, CURVE.names)
    file = received(receiver, source.path, f"curves/{name}")
    blocks, detected = blocks_in(file, source, source.sheet)
    spots, warnings, read_as = curve_in(file, one_block(file, blocks, source), source)
    return Understood(spots, warnings, detected | read_as)


def _refuse_unknown(place: str, source: RateLayout, known: Collection[str]) -> None:
    for key, header in source.columns.items():
        if key not in known:
            turned = f'Thiele\'s name stands on the left: write {header} = "{key}".'
            hint = turned if header in known else nearest_word(key, known)
            raise refusal(f"{place}.columns", f'unknown key "{key}". {hint}')
    values = [key for key in source.columns if key in VALUES]
    if len(values) > 1 and {*values} != {"male", "female"}:
        raise refusal(f"{place}.columns", f"{' and '.join(values)} exclude each other")


def received(receiver: Receiver, path: str, under: str) -> Received:
    kept = Received(path, receiver.receive(path, under, limits.TABLE_BYTES))
    return one_unpacked(kept, limits.TABLE_BYTES)


def _parts(
    name: str, source: TableSource, receiver: Receiver
) -> Iterator[tuple[str | None, Received, str | None]]:
    """The file and sheet for both sexes, or for each."""
    path, sheet = source.path, source.sheet
    assert path is not None
    files: dict[str, Received] = {}
    for sex in _SEXES if isinstance(path, BySex) or isinstance(sheet, BySex) else [None]:
        own = getattr(path, _SEXES[sex or ""]) if isinstance(path, BySex) else path
        files[own] = files.get(own) or received(receiver, own, f"tables/{name}")
        yield (
            sex,
            files[own],
            getattr(sheet, _SEXES[sex or ""]) if isinstance(sheet, BySex) else sheet,
        )


def _name_in(title: list[str]) -> str:
    named = [line for line in title if line.startswith("Table Name:")] or title or [""]
    return named[0].removeprefix("Table Name:").strip()[:200]


def _with_equal_periods(rates: pl.DataFrame) -> pl.DataFrame:
    """Where one sex has the shorter select period, its ultimate rates go on to the other's."""
    if rates["sex"].n_unique() < 2 or not rates["duration"].count():
        return rates
    duration = pl.col("duration")
    ultimate = rates.filter(duration == duration.max().over("sex"))
    later = ultimate.with_columns(duration=pl.int_ranges(duration + 1, duration.max() + 1))
    return pl.concat([rates, later.explode("duration").drop_nulls("duration")])
