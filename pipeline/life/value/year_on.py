"""Last year's assumptions, as they would stand a year on if nothing had been learnt."""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import BaseModel

from thiele.pipeline.assumptions.assumptions import Assumptions
from thiele.pipeline.assumptions.curves import Curve
from thiele.pipeline.assumptions.exceptions import exceptions_of, where_of
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.projection import Projection
from thiele.pipeline.life.run_off import HORIZON
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.references import Reference, Referring
from thiele.schemas.tracing import peek

THIS_YEAR = "this year's "
"""Keeps this year's bases, tables and curves apart from last year's of the same name."""
SOLD_THIS_YEAR = "_sold this year"
"""A column that is true for the year's sales."""


def forward_curve(curve: Curve) -> Curve:
    """D(t + 1)/D(1), exact at every month."""
    if curve.flat_rate is not None:
        return curve
    terms = np.arange(1, HORIZON + 13) / 12
    return Curve(terms, (curve.discount(1) / curve.discount(terms + 1)) ** (1 / terms) - 1)


def a_year_on(projection: Projection) -> Projection:
    """On the forward curve, with running costs inflated by a year."""
    prices = projection.prices._replace(years_on=1)
    return replace(projection, prices=prices, curve=forward_curve(projection.curve))


def with_economy_of(other: Projection, projection: Projection) -> Projection:
    """With the other's interest, inflation and return of the fund."""
    prices = projection.prices._replace(basis=other.prices.basis)
    return replace(projection, prices=prices, curve=other.curve)


def with_later_sales(before: Book, now: Book) -> Book:
    """Last year's book, and the products, generations and tariffs' exceptions launched since."""
    old, new = before.run_file, _renamed(now.run_file)
    products = new.products | old.products
    for name in old.products.keys() & new.products.keys():
        known = old.products[name].generations
        since = max([old.valuation.date, *(generation.issued_from for generation in known)])
        later = [g for g in new.products[name].generations if g.issued_from > since]
        products[name] = old.products[name].model_copy(update={"generations": [*known, *later]})
    tariffs = {peek(sold, "basis") for p in old.products.values() for sold in (p, *p.generations)}
    bases = {
        name: _with_later_exceptions(basis, new.bases[name])
        if name in tariffs & new.bases.keys()
        else basis
        for name, basis in old.bases.items()
    }
    bases |= {THIS_YEAR + name: basis for name, basis in new.bases.items()}
    tables = {
        THIS_YEAR + name: replace(table, meaning=_renamed(table.meaning))
        for name, table in now.assumptions.tables.items()
    }
    curves = {THIS_YEAR + name: curve for name, curve in now.assumptions.curves.items()}
    return Book(
        old.model_copy(update={"products": products, "bases": bases}),
        Assumptions(
            {**before.assumptions.tables, **tables}, {**before.assumptions.curves, **curves}
        ),
    )


def _with_later_exceptions(old: Basis, new: Basis) -> Basis:
    """The year's sales were priced with those that are new."""
    known = {where_of(exception) for exception in exceptions_of(old)}
    later = [
        exception.model_copy(update={"where": peek(exception, "where") | {SOLD_THIS_YEAR: True}})
        for exception in exceptions_of(new)
        if where_of(exception) not in known
    ]
    return old.model_copy(update={"exceptions": [*exceptions_of(old), *later]}) if later else old


def on_the_date_of(other: Book, book: Book) -> Book:
    valuation = book.run_file.valuation.model_copy(update={"date": other.run_file.valuation.date})
    return replace(book, run_file=book.run_file.model_copy(update={"valuation": valuation}))


def _renamed(value: Any) -> Any:
    """With THIS_YEAR before every name that points to another section. No key counts as read."""
    if isinstance(value, Reference):
        return type(value)(THIS_YEAR + value)
    if isinstance(value, Referring):
        return value.with_prefix(THIS_YEAR)
    if isinstance(value, BaseModel):
        given = {key: _renamed(vars(value)[key]) for key in value.model_fields_set}
        return value.model_copy(update=given)
    if isinstance(value, dict):
        return {key: _renamed(part) for key, part in value.items()}
    return [_renamed(part) for part in value] if isinstance(value, list) else value
