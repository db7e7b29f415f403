"""The rules of those stages that value policies on their tariffs alone."""

from collections.abc import Iterator

import polars as pl

from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import Rule
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.formula.rules import left_out
from thiele.pipeline.life.table_rules import distant_business_rule, life_rules
from thiele.schemas.stage_options import StageOptions


def tariff_rules(
    valuation: Valuation, options: StageOptions, source: str, rows: pl.DataFrame
) -> Iterator[Rule]:
    """Every classic policy needs a tariff whose tables hold its ages. Other inputs pass."""
    if source == "policies":
        yield from life_rules(Book.of(valuation), rows)
        yield distant_business_rule(valuation.run_file)


def only_tariff_rules(
    valuation: Valuation, options: StageOptions, source: str, rows: pl.DataFrame
) -> Iterator[Rule]:
    """The same, for a stage that has nothing to say of a formula product."""
    yield from tariff_rules(valuation, options, source, rows)
    if source == "policies":
        yield left_out(valuation.run_file, options.kind)
