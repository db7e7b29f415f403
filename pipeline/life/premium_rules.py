"""Prices policies at intake, to hold their premiums against the tariff's."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Bools, Floats
from thiele.pipeline.findings import BadInput, Rule
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.subsets import main_parts
from thiele.pipeline.life.terms import Terms
from thiele.schemas.life.products import Product

FAR_FROM_TARIFF = 2.0
NOTABLE_RISE = 0.1
"""Less may be a surcharge or a discount."""
NO_END = 125
"""Published tables end before this age."""
_FIGURES = ("tariff", "due", "index", "endless")


def premium_rules(book: Book, policies: pl.DataFrame, sound: Bools, needed: Bools) -> list[Rule]:
    """The `sound` rows can be priced. A `needed` tariff that can set no premium is refused."""
    doubtful = Terms(book.run_file).where(_may_use_up_premium)
    asked = policies.with_columns(asked=doubtful | pl.col("gross_premium").is_not_null())["asked"]
    figures = {name: np.zeros(policies.height) for name in _FIGURES}
    for rows, errors in ((needed, ()), (~needed, (BadInput,))):
        if len(own := np.flatnonzero(rows & sound & asked.to_numpy())):
            for cells in main_parts(book.on(), policies[own]):
                with suppress(*errors):
                    for name, values in zip(_FIGURES, _figures(cells), strict=True):
                        figures[name][own[cells.rows]] = values
    tariff, paid = figures["tariff"], policies["gross_premium"].to_numpy()
    far = (tariff > 0) & ((paid > tariff * FAR_FROM_TARIFF) | (paid < tariff / FAR_FROM_TARIFF))
    raised = tariff * figures["index"]
    is_raised = (np.abs(raised - tariff) > NOTABLE_RISE * tariff) & (
        np.abs(paid - raised) < np.abs(paid - tariff)
    )
    return [
        Rule(
            "gross_premium",
            is_raised & (figures["due"] > 0),
            "is nearer to the tariff's premium of this year than of the first. "
            "With premium_growth, give the first year's",
            "warning",
        ),
        Rule(
            "gross_premium",
            far & ((figures["due"] > 0) | (paid > 0)),
            "is less than half or more than twice the tariff's yearly premium",
            "warning",
        ),
        Rule(
            "premium_term",
            (figures["endless"] > 0) & needed,
            f"leaves a premium total that runs past age {NO_END}. Give the years of premiums",
            "warning",
        ),
    ]


def _figures(cells: Cells) -> Iterator[Floats]:
    contracts, priced = cells.contracts, cells.priced
    yield priced.tariff_premiums[cells.contract] * priced.pays_premiums * cells.units_each
    yield cells.now(contracts.premiums)[cells.position]
    yield cells.now(contracts.premium_index)[cells.position]
    endless = np.zeros(len(contracts))
    if priced.pays_premiums and _has_premium_total(contracts.product):
        endless[priced.costs.premium_count > NO_END - contracts.age.min(axis=1)] = 1.0
    yield endless[cells.contract]


def _has_premium_total(product: Product) -> bool:
    return any(
        part and part.on == "premium_total" for part in (*product.costs, product.zillmer_cap)
    )


def _may_use_up_premium(product: Product) -> bool:
    """More than β grows with the premium."""
    return product.refund == "premiums" or any(
        _has_premium_total(sold) or any(cost.on == "premium" for cost in sold.costs)
        for sold in product.by_generation()
    )
