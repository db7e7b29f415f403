"""Contracts picked out for single policies, whose parts must be valued together."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from thiele.pipeline.life.book import Book
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.contracts import Contracts, Part


def main_parts(book: Book, policies: pl.DataFrame) -> Iterator[Cells]:
    """Groups that cover every policy once, without its bonus."""
    return book.cells(policies.with_columns(bonus_sum=0.0, bonus_account=0.0))


def as_bonus(contracts: Contracts, part: Part) -> Contracts:
    """One unit of bonus on the same lives and terms."""
    none = np.zeros(len(contracts))
    return replace(contracts, part=part, sum_insured=none + 1, policies=none, paid_premium=none)
