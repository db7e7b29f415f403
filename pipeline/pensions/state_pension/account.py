"""The pension account (Pensionskonto): yearly credits, revalued up to retirement."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.pensions.state_pension.statute import Statute
from thiele.schemas.pensions.state_pension import StatePensionOptions


@dataclass(frozen=True)
class Accounts:
    statute: Statute
    options: StatePensionOptions
    time_zero: date

    @property
    def month_zero(self) -> int:
        return self.time_zero.year * 12 + self.time_zero.month - 1

    def at_retirement(self, people: pl.DataFrame, history: pl.DataFrame) -> Floats:
        """The total credit. `history` has `row`, the person's place in `people`."""
        retirement_year = people["retirement_month"].to_numpy() // 12
        stated_in = people["account_year"].fill_null(self.time_zero.year).to_numpy()
        stated = people["account"].fill_null(0).to_numpy()
        row, year = history["row"].to_numpy(), history["year"].to_numpy()
        months_past = np.clip(self.month_zero - 12 * year, 0, 12)
        credits = self._credit(history["earnings"].to_numpy(), year, months_past)
        past = credits * self._revalued(year, retirement_year[row])
        return np.asarray(
            stated * self._revalued(stated_in, retirement_year)
            + np.bincount(row, past, people.height)
            + self._future(people["salary"].fill_null(0).to_numpy(), people["retirement_month"])
        )

    def _future(self, salary: Floats, retirement: pl.Series) -> Floats:
        """The credits from time 0 to retirement. Salaries rise each January."""
        retirement_month, total = retirement.to_numpy(), np.zeros_like(salary)
        last_year = int(retirement_month.max(initial=0)) // 12
        for passed, year in enumerate(range(self.time_zero.year, last_year + 1)):
            start = max(self.month_zero, 12 * year)
            months = np.clip(retirement_month, start, 12 * year + 12) - start
            earnings = salary * (1 + (self.options.salary_increase or 0.0)) ** passed * months / 12
            credit = self._credit(earnings, year, months)
            total += credit * self._revalued(year, retirement_month // 12)
        return total

    def _credit(self, earnings: Floats, year: ArrayLike, months: Ints) -> Floats:
        """A year's partial credit (Teilgutschrift), on earnings up to the ceiling of its months."""
        base = np.minimum(earnings, self.statute.yearly_ceiling(year) * months / 12)
        return np.asarray(self.statute.at("account_rate", year) * base)

    def _revalued(self, year: ArrayLike, retirement_year: Ints) -> Floats:
        """What 1 credited for a year has become at retirement."""
        lead = self.options.revalue_with == "next_year"
        included = np.minimum(np.add(year, lead), retirement_year)
        return self.statute.wage_index(retirement_year) / self.statute.wage_index(included)
