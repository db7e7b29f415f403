"""Turns what a basis says into numbers.

Every lookup broadcasts its arguments and gives NaN for a rate that its table lacks. Stages turn
that into a finding on the row (see `Stage.rules`); a NaN that gets further fails the output schema.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from thiele.pipeline.arrays import Bools, Floats, Ints
from thiele.pipeline.assumptions.curves import Curve
from thiele.pipeline.assumptions.rate_table import FEMALE, MALE, RateTable
from thiele.pipeline.assumptions.steps import on_ladder
from thiele.pipeline.assumptions.trends import improvement
from thiele.pipeline.findings import refusal
from thiele.schemas.assumptions.rates import CurveRate, Interest, Rate, TableRate
from thiele.schemas.section import LAST_AGE
from thiele.schemas.usage import Usage

ULTIMATE = 1000
"""A duration past every select period."""


class _Reading(NamedTuple):
    rates: Floats
    certain: Bools
    """The table itself says 1."""
    past_end: Bools


def table_name(rate: Rate) -> str | None:
    return rate.table if isinstance(rate, TableRate) else rate if isinstance(rate, str) else None


def _adjusted(rate: str | TableRate) -> TableRate:
    return rate if isinstance(rate, TableRate) else TableRate.model_validate({"table": rate})


def _broadcast(*axes: ArrayLike) -> tuple[Ints, ...]:
    return tuple(np.broadcast_arrays(*(np.asarray(axis, dtype=np.int64) for axis in axes)))


@dataclass(frozen=True)
class Assumptions:
    tables: Mapping[str, RateTable]
    curves: Mapping[str, Curve]
    usage: Usage = field(default_factory=Usage, compare=False)

    def interest(self, interest: Interest) -> Curve:
        if isinstance(interest, CurveRate):
            curve = self.curves[interest.curve]
            return replace(curve, spots=curve.spots * interest.factor + interest.add)
        return self.curves[interest] if isinstance(interest, str) else Curve.flat(interest)

    def depends_on_birth_year(self, rate: Rate) -> bool:
        if not isinstance(rate, str | TableRate):
            return False
        adjusted = _adjusted(rate)
        table = self.tables[adjusted.table]
        shifted = not isinstance(adjusted.age_shift, int)
        return shifted or table.meaning.trend is not None or table.first_year is not None

    def rate(
        self,
        rate: Rate,
        sex: ArrayLike,
        age: ArrayLike,
        birth_year: ArrayLike,
        duration: ArrayLike = ULTIMATE,
    ) -> Floats:
        """Any rate by age, such as a salary scale."""
        return self._mixed(rate, _broadcast(sex, age, birth_year, duration), is_mortality=False)

    def probability(
        self,
        rate: Rate,
        sex: ArrayLike,
        age: ArrayLike,
        birth_year: ArrayLike,
        duration: ArrayLike = ULTIMATE,
    ) -> Floats:
        """A yearly probability other than of death. An adjustment may not take it past 0 or 1."""
        rates = self.rate(rate, sex, age, birth_year, duration)
        if ((rates < 0) | (rates > 1)).any():
            worst = np.nanmax(rates) if np.nanmax(rates) > 1 else np.nanmin(rates)
            reason = f"adjusted as a basis asks, it gives a probability of {worst:g}"
            raise refusal(f"tables.{table_name(rate)}", reason)
        return rates

    def mortality(
        self,
        rate: Rate,
        sex: ArrayLike,
        age: ArrayLike,
        birth_year: ArrayLike,
        duration: ArrayLike = ULTIMATE,
    ) -> Floats:
        """Capped at 1. It is 1 where the table says so, past its end, and from the last age."""
        axes = _broadcast(sex, age, birth_year, duration)
        return np.where(axes[1] >= LAST_AGE, 1.0, self._mixed(rate, axes, is_mortality=True))

    def certain(self, rate: Rate, *axes: ArrayLike) -> Bools:
        """Where a table of mortality leaves nobody alive, whatever its factor and addition."""
        assert isinstance(rate, str | TableRate)
        bare = _adjusted(rate).model_copy(update={"factor": 0.0, "add": 0.0})
        return np.asarray(self.mortality(bare, *axes) == 1)

    def closed(self, rate: Rate, sex: ArrayLike, age: ArrayLike, birth_year: ArrayLike) -> Bools:
        """Where mortality is 1 only because its table has ended below 1."""
        sexes, ages, years, durations = _broadcast(sex, age, birth_year, ULTIMATE)
        if not isinstance(rate, str | TableRate):
            return np.zeros(ages.shape, dtype=np.bool_)
        adjusted = _adjusted(rate)
        table = self.tables[adjusted.table]
        ends_below_one = table.at(sexes, table.last_age[sexes], durations, years + ages) < 1
        past_end = self._read(adjusted, sexes, ages, years, durations).past_end
        return past_end & ends_below_one & (ages < LAST_AGE)

    def _mixed(self, rate: Rate, axes: tuple[Ints, ...], *, is_mortality: bool) -> Floats:
        sex, *others = axes
        if not isinstance(rate, str | TableRate):
            return np.full(sex.shape, float(rate))
        adjusted = _adjusted(rate)
        if self.tables[adjusted.table].durations > 1 and sex.size and (axes[-1] == ULTIMATE).all():
            self.usage.tables_by_age_alone.add(adjusted.table)

        def of_sex(sex: Ints) -> Floats:
            rates, certain, past_end = self._read(adjusted, sex, *others)
            return np.where(certain | past_end, 1.0, rates.clip(0, 1)) if is_mortality else rates

        if not self._tells_sexes_apart(adjusted) or (share := adjusted.male_share) is None:
            return of_sex(sex)
        men, women = of_sex(np.full_like(sex, MALE)), of_sex(np.full_like(sex, FEMALE))
        return women + share * (men - women)

    def _tells_sexes_apart(self, rate: TableRate) -> bool:
        trend = self.tables[rate.table].meaning.trend
        names = (rate.table, trend and trend.table, rate.age_shift)
        return any(self.tables[name].differs_by_sex for name in names if isinstance(name, str))

    def _read(
        self, rate: TableRate, sex: Ints, age: Ints, birth_year: Ints, duration: Ints
    ) -> _Reading:
        table = self.tables[rate.table]
        shift = self._age_shift(rate, sex, birth_year)
        known = ~np.isnan(shift)
        age = age + np.where(known, shift, 0).round().astype(np.int64)
        rates = np.where(known, table.at(sex, age, duration, birth_year + age), np.nan)
        certain = rates == 1
        if trend := table.meaning.trend:
            if self.tables[trend.table].durations > 1:
                self.usage.tables_by_age_alone.add(trend.table)
            rates = rates * improvement(trend, self.tables[trend.table], sex, age, birth_year + age)
        past_end = known & (age > table.last_age[sex])
        return _Reading(rates * rate.factor + rate.add, certain, past_end)

    def _age_shift(self, rate: TableRate, sex: Ints, birth_year: Ints) -> Floats:
        if isinstance(rate.age_shift, dict):
            return on_ladder(rate.age_shift, birth_year)
        if isinstance(rate.age_shift, str):
            shifts = self.tables[rate.age_shift]
            if shifts.first_year is None:
                reason = 'age shifts run by year of birth: name that column as "year" in "columns"'
                raise refusal(f"tables.{rate.age_shift}", reason)
            return shifts.at(sex, np.zeros_like(sex), np.zeros_like(sex), birth_year)
        return np.full(sex.shape, float(rate.age_shift))
