"""Shared by the tests of the risk stages."""

import polars as pl
from pydantic import TypeAdapter

from thiele.pipeline.risk.collective import Collective, Count
from thiele.pipeline.risk.exact import Exact
from thiele.pipeline.risk.laws import law_of
from thiele.pipeline.risk.sizes import ContinuousSize
from thiele.schemas.risk.claims import SizeLaw

HEAD = "[valuation]\ndate = 2025-12-31\n"
ONE_CLAIM = 'count = { law = "binomial", trials = 1, probability = 1 }\n'


def size(law, **parameters):
    return ContinuousSize(law_of(TypeAdapter(SizeLaw).validate_python({"law": law, **parameters})))


def compound(claim, mean, contagion=0.0):
    return Exact(Collective(Count(mean, contagion), claim), 1e-3)


def row(result, stage, table, **keys):
    return result.table(stage, table).row(
        by_predicate=pl.all_horizontal(pl.col(key) == value for key, value in keys.items()),
        named=True,
    )


def warnings_of(result, stage):
    return "\n".join(result.warnings(stage))
