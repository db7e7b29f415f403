"""The rules of those stages that value policies on their tariffs alone."""

from collections.abc import Iterator

import polars as pl

from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import Rule
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.table_rules import distant_business_rule, life_rules


def tariff_rules(
    valuation: Valuation, options: object, source: str, rows: pl.DataFrame
) -> Iterator[Rule]:
    """Every policy needs a tariff whose tables hold its ages. Other inputs pass."""
    if source == "policies":
        yield from life_rules(Book.of(valuation), rows)
        yield distant_business_rule(valuation.run_file)
