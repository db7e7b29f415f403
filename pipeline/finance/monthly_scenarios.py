"""Monthly scenarios, a block at a time, so that memory does not grow with their number."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.finance.scenarios import HullWhite, Scenarios
from thiele.pipeline.findings import refusal
from thiele.pipeline.rows import StoredRows
from thiele.schemas.finance.scenarios import DrawnScenarios
from thiele.schemas.tracing import used_if

BLOCK = 256


class MonthlyScenarios(Protocol):
    @property
    def names(self) -> list[str]: ...

    def blocks(self, discount: Floats) -> Iterator[Scenarios]:
        """For the months of D(0), D(1/12), …, in the order of `names`."""
        ...


@dataclass(frozen=True)
class DrawnMonths:
    """A block's random numbers hang on its number alone, so every policy meets the same paths."""

    model: HullWhite
    paths: int
    seed: int

    @classmethod
    def of(cls, keys: DrawnScenarios) -> Self:
        rates, assets = keys.rate_volatility, keys.asset_volatility
        model = HullWhite(
            used_if(rates, keys, "mean_reversion"),
            rates,
            assets,
            keys.correlation if rates and assets else 0.0,
            step=1 / 12,
        )
        return cls(model, keys.paths + keys.paths % 2, used_if(rates or assets, keys, "seed"))

    @property
    def names(self) -> list[str]:
        return [str(number + 1) for number in range(self.paths)]

    def blocks(self, discount: Floats) -> Iterator[Scenarios]:
        for first in range(0, self.paths, BLOCK):
            yield self.model.scenarios(discount, min(BLOCK, self.paths - first), (self.seed, first))


@dataclass(frozen=True)
class GivenMonths:
    rows: StoredRows
    names: list[str]
    months: int

    @classmethod
    def of(cls, rows: StoredRows, place: str, most: int) -> Self:
        """In the order of the file. Refuses them unless all have the same months."""
        each = rows.scan().group_by("scenario", maintain_order=True)
        found = each.agg(pl.len(), last=pl.col("month").max()).collect(engine="streaming")
        if not 0 < found.height <= most:
            raise refusal(place, f"has {found.height:,} scenarios, and needs from 1 to {most:,}")
        months = int(found["last"].to_numpy().max())
        if (short := found.filter(pl.col("len") < months)["scenario"]).len():
            reason = f'scenario "{short[0][:80]}" lacks some of the months from 1 to {months}'
            raise refusal(place, reason)
        return cls(rows, found["scenario"].to_list(), months)

    def blocks(self, discount: Floats) -> Iterator[Scenarios]:
        months = min(self.months, len(discount) - 1)
        for first in range(0, len(self.names), BLOCK):
            names = self.names[first : first + BLOCK]
            own = self.rows.scan().filter(
                pl.col("scenario").is_in(names), pl.col("month") <= months
            )
            number = pl.col("scenario").replace_strict(names, range(len(names)))
            rows = own.select(number, "month", "deflator", "asset_return").collect(
                engine="streaming"
            )
            scenario, month, *columns = (column.to_numpy() for column in rows)
            figures = np.empty((2, months, len(names)))
            figures[:, month - 1, scenario] = columns
            yield Scenarios(*figures).continued(discount)


@dataclass
class RunningMean:
    """The mean of figures over blocks of scenarios, and its standard error."""

    count: int = 0
    mean: Floats | float = 0.0
    squares: Floats | float = 0.0
    """The sum of the squared distances from the mean."""

    def add(self, values: Floats, *, paired: bool) -> None:
        """Scenarios are the first axis. Of mirrored ones, only the pairs are independent."""
        if paired:
            values = np.mean(np.split(values, 2), axis=0)
        mean, share = values.mean(axis=0), len(values) / (self.count + len(values))
        shift = mean - self.mean
        self.squares += ((values - mean) ** 2).sum(axis=0) + shift**2 * self.count * share
        self.mean, self.count = self.mean + shift * share, self.count + len(values)

    @property
    def error(self) -> Floats:
        """NaN for one scenario."""
        divisor = self.count * (self.count - 1) or np.nan
        return np.asarray(np.sqrt(self.squares / divisor))
