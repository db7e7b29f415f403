"""Totals by status, benefit and age, as arrays that add up over batches and then as tables."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.pensions.valuing import MemberValues
from thiele.schemas.pensions.members import STATUSES
from thiele.schemas.pensions.pensions import BENEFITS, TABLES
from thiele.schemas.section import LAST_AGE


def _by(group: Ints, groups: int, *columns: Floats) -> Floats:
    return np.stack(
        [np.bincount(group, column, groups) for column in columns], axis=1, dtype=np.float64
    )


def sums_of(values: MemberValues, plans: int) -> dict[str, Floats]:
    lives, count = values.lives, values.lives.weight
    dbo, pvfb = values.total(values.dbo), values.total(values.pvfb)
    cost = values.total(values.cost) - values.member_contributions * count
    statuses, benefits = len(STATUSES), len(BENEFITS)
    by_benefit = [
        (part * count[:, None]).ravel() for part in (values.dbo, values.cost, values.pvfb)
    ]
    benefit = (lives.plan[:, None] * benefits + np.arange(benefits)).ravel()
    return {
        "statuses": _by(
            lives.plan * statuses + lives.status, plans * statuses, count, dbo, cost, pvfb
        ),
        "benefits": _by(benefit, plans * benefits, *by_benefit),
        "ages": _by(lives.age * statuses + lives.status, (LAST_AGE + 1) * statuses, count, dbo),
    }


def tables(sums: Mapping[str, Floats], plans: Sequence[str]) -> dict[str, pl.DataFrame]:
    """Without the rows that hold nothing."""
    keys: dict[str, Sequence[tuple[object, str]]] = {
        "statuses": list(product(plans, STATUSES)),
        "benefits": list(product(plans, BENEFITS)),
        "ages": list(product(range(LAST_AGE + 1), STATUSES)),
    }
    return {
        name: pl.DataFrame(
            [
                (*key, *row)
                for key, row in zip(labels, sums[name].tolist(), strict=True)
                if any(row)
            ],
            schema=TABLES[name].dtypes,
            orient="row",
        )
        for name, labels in keys.items()
    }
