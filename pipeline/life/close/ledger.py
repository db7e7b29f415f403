"""The year's accounts, and the rate that they earned."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.caching import cached_property
from thiele.pipeline.findings import refusal
from thiele.schemas.life.close.movements import BENEFITS, COSTS, INVESTMENTS


def mean_assets(income: float, opening: float, closing: float) -> float:
    """What was invested on average, if all but the income came and went evenly."""
    return (opening + closing - income) / 2


def hardy(income: float, opening: float, closing: float) -> float:
    """The earned rate 2I / (K₀ + K₁ − I)."""
    return income / mean_assets(income, opening, closing)


@dataclass(frozen=True)
class Ledger:
    rows: pl.DataFrame

    def __post_init__(self) -> None:
        if missing := [i for i in ("expenses", *INVESTMENTS) if not self.has(i)]:
            raise refusal("inputs.ledger", f"has no row for {', '.join(missing)}")
        if mean_assets(*self.investments) <= 0:
            reason = "opening_assets and closing_assets less the income are not positive"
            raise refusal("inputs.ledger", f"{reason}, so there is no earned rate")

    def has(self, item: str) -> bool:
        return item in self.rows["item"]

    def total(self, item: str) -> float:
        return float(_amounts(self.rows, item).sum())

    @cached_property
    def carried_balances(self) -> Floats:
        """Assets that close one period of the year and open the next, so stand in both items."""
        parts = self.rows.partition_by("product", maintain_order=True)
        return np.concatenate([_carried(part) for part in parts])

    @property
    def investments(self) -> tuple[float, float, float]:
        """The year's income, and the assets at its start and at its end."""
        income, opening, closing = map(self.total, INVESTMENTS)
        carried = float(self.carried_balances.sum())
        return income, opening - carried, closing - carried

    @property
    def rolled_assets(self) -> float:
        """The opening assets with all that came in and went out."""
        income, opening, _ = self.investments
        outgo = sum(map(self.total, (*BENEFITS, *COSTS, "other_outgo")))
        return opening + income + self.total("premiums") - outgo

    def spread(self, item: str, products: list[str], *keys: Floats) -> Floats:
        """By product. What names none is spread by the first key that is not nil."""
        own = np.array([_amounts(self.rows.filter(product=name), item).sum() for name in products])
        key = next((key for key in keys if key.sum() > 0), np.ones(len(products)))
        return np.asarray(own + (self.total(item) - own.sum()) * key / key.sum())


def _amounts(rows: pl.DataFrame, item: str) -> Floats:
    return rows.filter(item=item)["amount"].to_numpy()


def _carried(rows: pl.DataFrame) -> Floats:
    """Nothing, unless the balances form one chain of periods, forwards or backwards."""
    opening, closing = (_amounts(rows, item) for item in INVESTMENTS[1:])
    if len(opening) == len(closing) and (opening != closing).any():
        for first, last in ((opening, closing), (opening[::-1], closing[::-1])):
            if np.allclose(last[:-1], first[1:], rtol=0, atol=0.005):
                return last[:-1]
    return np.zeros(0)
