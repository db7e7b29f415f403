"""Stage `experience`: exposure, crude rates, and actual against expected."""

from typing import Literal, Self

from pydantic import Field, model_validator

from thiele.schemas.life.policies import LARGEST_AMOUNT, POLICY_ID
from thiele.schemas.references import BasisName, InputName
from thiele.schemas.section import LAST_AGE, Day
from thiele.schemas.stage_options import StageOptions
from thiele.schemas.table import (
    COUNT,
    SEGMENT,
    SEX,
    Column,
    Table,
    day,
    money,
    number,
    rate,
    text,
    whole,
)

Decrement = Literal["death", "lapse", "disability"]
DECREMENTS = {"death": "deaths", "lapse": "lapses", "disability": "disabilities"}
"""Each with the name of the column that counts it."""

HISTORY = Table(
    "One row for each policy or member, whether still there or gone",
    (
        POLICY_ID,
        SEX,
        day("birth_date", "Needed without entry_age", optional=True),
        whole("entry_age", "years", "At issue", optional=True, low=0, high=LAST_AGE),
        day("issue_date", "The first day of cover; policy years run from it"),
        day("observed_from", "Where the record starts later than the cover", optional=True),
        day(
            "exit_date",
            "The day of death or disability, else the first without cover",
            optional=True,
        ),
        text("exit_cause", "Why it ended", optional=True, choices=(*DECREMENTS, "other")),
        money("sum_insured", "The weight by amounts", optional=True, low=0, high=LARGEST_AMOUNT),
        COUNT,
        SEGMENT,
    ),
    personal=True,
)


class ExperienceOptions(StageOptions):
    """A study of the exits in a period."""

    input: InputName | None = None
    """The history of entries and exits. Defaults to the input `history`."""
    start: Day
    """The first day of the study."""
    end: Day | None = None
    """Its last day. Defaults to the valuation date."""
    ages_change: Literal["birthday", "anniversary"] = "birthday"
    """Age is that of the last birthday, or the entry age by `age_rule` plus the policy years."""
    basis: BasisName | None = None
    """The assumptions whose exits are the expected ones."""
    confidence: float = Field(default=0.95, ge=0.5, le=0.9999)
    """Of the two-sided intervals."""

    @property
    def source(self) -> str:
        return self.input or "history"

    @model_validator(mode="after")
    def _a_period(self) -> Self:
        if self.end and self.end < self.start:
            raise ValueError('"end" is before "start"')
        return self


def _measures(suffix: str, unit: str, by: str) -> tuple[Column, ...]:
    def total(name: str, description: str, optional: bool = True) -> Column:
        return number(name + suffix, unit, f"{description}, {by}", optional=optional, additive=True)

    def ratio(name: str, description: str) -> tuple[Column, ...]:
        return (
            rate(name + suffix, f"{description}, {by}", optional=True),
            rate(f"{name}{suffix}_low", "The low end of its confidence interval", optional=True),
            rate(f"{name}{suffix}_high", "The high end", optional=True),
        )

    return (
        total("initial_exposure", "Years observed, with these exits to the end of their year"),
        total("actual", "The exits observed"),
        total("expected", "The initial exposure times the basis's rate"),
        *ratio("crude_rate", "Actual over initial exposure"),
        *ratio("actual_to_expected", "Actual over expected"),
    )


DECREMENT = text("decrement", "The cause of exit", choices=tuple(DECREMENTS))
AGE = whole("age", "years", "As `ages_change` says")
POLICY_YEAR = whole("policy_year", "years", "From 1")
CELL = (SEGMENT, SEX, AGE, POLICY_YEAR)
EXPOSURE = number("exposure", "years", "Days observed over those of the policy year", additive=True)
EXITS = (
    *(number(name, "number", "Observed", additive=True) for name in DECREMENTS.values()),
    *(
        number(f"expected_{name}", "number", "On the basis", optional=True, additive=True)
        for name in DECREMENTS.values()
    ),
)
SPLITS = {
    "cells": ("by segment, sex, age and policy year", CELL),
    "ages": ("by sex and age", (SEX, AGE)),
    "policy_years": ("by policy year", (POLICY_YEAR,)),
    "segments": ("by segment and sex", (SEGMENT, SEX)),
    "decrements": ("in all", ()),
}
MEASURES = (*_measures("", "number", "by lives"), *_measures("_amount", "currency", "by amounts"))

TABLES = {
    "exposure": Table(
        "Time observed and exits, by segment, sex, age and policy year",
        (*CELL, number("days", "days", "Days observed", additive=True), EXPOSURE, *EXITS),
        licensed=True,
    ),
    **{
        name: Table(
            f"Crude rates and actual against expected, {by}",
            (DECREMENT, *keys, *MEASURES),
            licensed=AGE in keys,
        )
        for name, (by, keys) in SPLITS.items()
    },
    "summary": Table(
        "The study in one row",
        (
            day("start", "Its first day"),
            day("end", "Its last day"),
            EXPOSURE,
            *EXITS,
            *(
                rate(f"{name}_to_expected", "Actual over expected, by lives", optional=True)
                for name in DECREMENTS.values()
            ),
        ),
    ),
}
