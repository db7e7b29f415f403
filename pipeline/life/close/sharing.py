"""The Austrian rules: the minimum participation, and the additional interest reserve."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import polars as pl

from thiele.pipeline.findings import refusal
from thiele.pipeline.statutes import dated_entries
from thiele.schemas.life.close.profit_sharing import TABLES, Excess


def in_force(name: str, day: date) -> dict[str, Any] | None:
    """The entry of `statute.toml` that holds on a day."""
    return next((e for e in reversed(dated_entries("life.close", name)) if e["from"] <= day), None)


def statutory(name: str, key: str, day: date, place: str, warnings: list[str]) -> float:
    """A figure of `statute.toml` on a day. `place` is the option that can stand in for it.

    An unconfirmed one adds to `warnings`, once for each place.
    """
    if (entry := in_force(name, day)) is None:
        law = dated_entries("life.close", name)[0]["law"]
        raise refusal(place, f"is needed, since {law} does not yet hold on {day}")
    doubt = (
        f"{place} is taken from {entry['law']}, but is unconfirmed for the text in force. "
        "Check it, and give it in the run file."
    )
    if key in entry.get("unconfirmed", ()) and doubt not in warnings:
        warnings.append(doubt)
    return float(entry[key])


def minimum_interest_reserve(
    reserve: float, guaranteed: float, reference: float, built_up: float, divisor: float
) -> float:
    """A year's guaranteed interest for each `divisor` by which it exceeds the reference rate."""
    return built_up * reserve * max(guaranteed, 0) * max(guaranteed - reference, 0) / divisor


def share_built_up(day: date, place: str, warnings: list[str]) -> float:
    """The interest reserve is built up in equal parts over the years after a base year."""
    base_year, years = (
        statutory("interest_reserve", key, day, place, warnings)
        for key in ("base_year", "build_up_years")
    )
    return min((day.year - base_year) / years, 1.0)


def available(excess: Excess, year: int, reduction: float) -> float:
    """An excess loses a share of its first amount in each later year, and whatever was used."""
    return max(excess.amount * (1 - reduction * (year - excess.year)) - excess.used, 0.0)


def set_off(earlier: Sequence[Excess], year: int, reduction: float, surplus: float) -> pl.DataFrame:
    """The table `excess`. `surplus` is what was declared beyond the minimum, or short of it."""
    rows, missing = [], max(0.0, -surplus)
    for excess in sorted(earlier, key=lambda excess: excess.year):
        if usable := available(excess, year, reduction):
            credit = min(usable, missing)
            missing -= credit
            after = excess.model_copy(update={"used": excess.used + credit})
            left = available(after, year + 1, reduction)
            rows.append((excess.year, excess.amount, usable, credit, after.used, left))
    if surplus > 0:
        rows.append((year, surplus, 0.0, 0.0, 0.0, surplus * (1 - reduction)))
    return pl.DataFrame(rows, schema=TABLES["excess"].dtypes, orient="row")
