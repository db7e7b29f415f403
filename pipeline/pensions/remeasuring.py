"""Rows of this year's members, valued from last year's basis and plans up to this year's."""

from typing import NamedTuple

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Bools, Floats
from thiele.pipeline.pensions.lives import WAITING, in_plans, retirement_age
from thiele.pipeline.pensions.row_models import RowModels
from thiele.pipeline.pensions.steps import ModelSteps
from thiele.pipeline.pensions.valuing import value_members, value_where_known


class Remeasured(NamedTuple):
    """Each row's obligation on the models of `ModelSteps`."""

    indexed: Floats
    demographic: Floats
    financial: Floats
    amended: Floats
    has_gap: Bools
    """One of the models lacks a rate or an amount for the row, so that step moves nothing."""


def obligation(members: pl.DataFrame, models: RowModels) -> Floats:
    """Each row's, with its count."""
    if members.is_empty():
        return np.zeros(0)
    values = value_members(members, models)
    return values.total(values.dbo)


def obligation_or(otherwise: Floats | float, members: pl.DataFrame, models: RowModels) -> Floats:
    """`otherwise` stands for a row that lacks an amount, or for which the model lacks a rate.

    A plan that the model lacks has promised nothing.
    """
    plans = models.usual.plans
    known = members.select(in_plans(plans)).to_series().to_numpy()
    dbo = np.zeros(members.height)
    if known.any():
        rows = members.filter(known).with_columns(pl.col("savings").fill_null(np.nan))
        values = value_where_known(rows, models)
        ageless = rows.select(WAITING & retirement_age(plans).is_null()).to_series().to_numpy()
        dbo[known] = np.where(
            np.isfinite(values.known) & ~ageless, values.total(values.dbo), np.nan
        )
    return np.where(np.isnan(dbo), otherwise, dbo)


def _along(
    rows: pl.DataFrame, first: Floats, steps: tuple[RowModels, ...]
) -> tuple[list[Floats], Bools]:
    values, has_gap = [first], np.zeros(rows.height, np.bool_)
    for models in steps:
        value = obligation_or(np.nan, rows, models)
        has_gap |= np.isnan(value)
        values.append(np.where(np.isnan(value), values[-1], value))
    return values, has_gap


def of_members(rows: pl.DataFrame, steps: ModelSteps) -> Remeasured:
    """The rows hold this run's `dbo`."""
    models = (steps.financial, steps.demographic, steps.indexed)
    (amended, financial, demographic, indexed), gap = _along(rows, rows["dbo"].to_numpy(), models)
    return Remeasured(indexed, demographic, financial, amended, gap)


def of_settled(rows: pl.DataFrame, steps: ModelSteps) -> Remeasured:
    """Who was settled counts as a member until assumptions and plans have been changed."""
    first = obligation(rows, steps.indexed)
    models = (steps.demographic, steps.financial, steps.amended)
    (indexed, demographic, financial, amended), gap = _along(rows, first, models)
    return Remeasured(indexed, demographic, financial, amended, gap)
