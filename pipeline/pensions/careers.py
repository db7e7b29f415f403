"""What lies ahead of actives: service, salary, and the chance of each way out.

Arrays are by row and year t. Retirement falls at t, the other exits at t + ½, and a jubilee on the
anniversary of entry within (t, t + 1].
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from thiele.pipeline.arrays import Bools, Floats, Ints
from thiele.pipeline.assumptions.steps import on_ladder
from thiele.pipeline.caching import cached_property
from thiele.pipeline.pensions.lives import Lives
from thiele.pipeline.pensions.model import PensionModel
from thiele.pipeline.pensions.payments import DEATH, DISABILITY, JUBILEE, LEAVING, RETIREMENT
from thiele.schemas.pensions.plans import Plan, SalaryLimits
from thiele.schemas.tracing import used_if


def ratio(part: ArrayLike, whole: ArrayLike) -> Floats:
    """0 where the whole is 0."""
    return np.asarray(np.divide(part, np.where(np.equal(whole, 0), np.inf, whole)))


def weighted(chance: Floats, amount: Floats | float) -> Floats:
    """What cannot happen counts as 0, even where the basis lacks the rates for its amount."""
    return np.where(chance == 0, 0.0, chance * amount)


def over_years(amounts: Floats) -> Floats:
    """Each row's sum, added in order so that its last digits do not depend on other rows."""
    return np.cumsum(amounts, axis=1)[:, -1]


def stepped(rate: float | dict[int, float], at: ArrayLike) -> Floats | float:
    return on_ladder(rate, at) if isinstance(rate, dict) else rate


@dataclass(frozen=True)
class Career:
    model: PensionModel
    plan: Plan
    lives: Lives
    years_back: Ints | int = 0
    """Starts the career so many years before the valuation, on the path that leads to today."""
    frozen_from: int | None = None
    """Holds salaries at those of this year."""

    @cached_property
    def back(self) -> Ints:
        return np.broadcast_to(self.years_back, self.lives.age.shape)[:, None]

    @cached_property
    def length(self) -> Ints:
        """n: the years to retirement age."""
        return self.lives.years_to_retirement[:, None] + self.back

    @cached_property
    def time(self) -> Ints:
        return np.arange(self.length.max() + 1)[None, :]

    @cached_property
    def working(self) -> Bools:
        return self.time < self.length

    @cached_property
    def age(self) -> Ints:
        return self.lives.age[:, None] - self.back + self.time

    def month(self, event: int) -> Ints:
        """The month of the year in which an event falls, for each row."""
        if event == JUBILEE:
            return 12 - self.lives.months_served[:, None] % 12
        return np.full_like(self.length, 0 if event == RETIREMENT else 6)

    def service_after(self, months: Ints | int) -> Floats:
        served = self.lives.months_served[:, None] - 12 * self.back
        return np.asarray(np.maximum(served + months, 0) / 12)

    def service_at(self, event: int) -> Floats:
        return self.service_after(12 * self.time + self.month(event))

    def counted(self, service: Floats) -> Floats:
        """y(·): the service that counts."""
        return np.minimum(service, self.plan.max_service or np.inf)

    def counted_by(self, month: int) -> Floats:
        """The service that counts at a month of year t."""
        return self.counted(self.service_after(12 * self.time + month))

    @cached_property
    def counted_in_year(self) -> Floats:
        """The part of year t that lies within `max_service`."""
        most = self.plan.max_service or np.inf
        return np.clip(most - self.service_after(12 * self.time), 0, 1)

    @cached_property
    def full_service(self) -> Floats:
        """y(s + n)."""
        return self.counted(self.service_after(12 * self.length))

    def rate(self, key: str, years: Ints | None = None) -> Floats:
        """At the age and the completed service of so many years from today; by default, of t."""
        lives, years = self.lives, self.time - self.back if years is None else years
        age, service = lives.age[:, None] + years, lives.months_served[:, None] // 12 + years
        return self.model.rates[key].at(lives.sex[:, None], lives.birth_year[:, None], age, service)

    def _while_working(self, key: str, otherwise: float = 0.0) -> Floats:
        return np.where(self.working, self.rate(key) if self.working.any() else 0.0, otherwise)

    @cached_property
    def _exits(self) -> tuple[Floats, Floats, Floats]:
        """Death q, disability i and partial turnover w."""
        q, i, w = map(self._while_working, ("active_mortality", "disability", "turnover"))
        i = np.where(q == 1, 0.0, i)
        if w.any() and (q + i).any() and self.model.basis.turnover_form == "dependent":
            w = w / (1 - (q + i) / 2)
        return np.where((q + i > 1) | (w > 1), np.nan, q), i, w

    @cached_property
    def _retiring(self) -> Floats:
        return self._while_working("early_retirement", 1.0)

    @cached_property
    def staying(self) -> Floats:
        """The chance that who works at the start of a year is still active at its end."""
        q, i, w = self._exits
        return (1 - q - i) * (1 - w)

    @cached_property
    def _arriving(self) -> Floats:
        """The chance of being active at t, before that day's retirements."""
        arriving = np.ones(self.age.shape)
        yearly = weighted(1 - self._retiring, self.staying)
        np.cumprod(yearly[:, :-1], axis=1, out=arriving[:, 1:])
        arriving[:, 1:][np.logical_or.accumulate(yearly[:, :-1] == 0, axis=1)] = 0
        return arriving

    @cached_property
    def in_service(self) -> Floats:
        """The chance of working at the start of year t."""
        return weighted(self._arriving, 1 - self._retiring)

    def chance(self, event: int) -> Floats:
        q, i, w = self._exits
        if event == RETIREMENT:
            return weighted(self._arriving, self._retiring)
        if event == LEAVING:
            return weighted(self.in_service, w * (1 - (q + i) / 2))
        if event in (DEATH, DISABILITY):
            return weighted(self.in_service, (q if event == DEATH else i) * (1 - w / 2))
        return weighted(self.in_service, 1 - (1 - self.staying) * self.month(JUBILEE) / 12)

    @cached_property
    def leaves_spouse(self) -> Floats:
        """The chance of a spouse at a death at t + ½."""
        lives, married = self.lives, self.lives.married[:, None]
        if np.isnan(married).any():
            married = np.where(np.isnan(married), self.rate("married"), married)
        if not (is_named := ~np.isnan(lives.spouse_age[:, None]) & (married != 0)).any():
            return married
        age = np.nan_to_num(lives.spouse_age[:, None]).astype(np.int64) - self.back + self.time
        sex, born = lives.spouse_sex[:, None], lives.spouse_birth_year[:, None]
        q = np.where(is_named, self.model.rates["mortality"].at(sex, born, age), 0.0)
        alive = np.ones_like(q)
        np.cumprod(1 - q[:, :-1], axis=1, out=alive[:, 1:])
        return np.asarray(married * alive * (1 - q / 2))

    @property
    def remaining_service(self) -> Floats:
        return over_years(weighted(self.in_service, (1 + self.staying) / 2))

    @cached_property
    def _pay_year(self) -> Ints:
        """Years from the valuation, with one more at the front for a retirement at once."""
        year = np.arange(-1, self.time.size) - self.back
        return year if self.frozen_from is None else np.minimum(year, self.frozen_from)

    @cached_property
    def _given_year(self) -> Ints:
        """The year of `salary`: the coming one, but the past one at retirement age."""
        return np.where(self.lives.years_to_retirement[:, None] > 0, 0, -1)

    def _grown(self, rate: float, years: Ints) -> Floats:
        first = int(years.min())
        return np.asarray(((1 + rate) ** np.arange(first, years.max() + 1.0))[years - first])

    @cached_property
    def _pay_index(self) -> Floats:
        years = self._pay_year - self._given_year
        scale = self.rate("salary_scale", self._pay_year)
        scale /= self.rate("salary_scale", self._given_year)
        return np.where(
            years == 0, 1.0, self._grown(self.model.basis.salary_increase, years) * scale
        )

    @cached_property
    def _insured(self) -> Floats:
        return self._insured_part(self.lives.salary[:, None] * self._pay_index, self._pay_year)

    def _insured_part(self, salary: Floats, year: Ints) -> Floats:
        if not isinstance(limits := self.plan.insured_salary, SalaryLimits):
            return salary
        index = self._grown(self.model.limits_increase if year.any() else 0.0, year)
        in_todays_money = salary / index
        part = np.minimum(in_todays_money, limits.ceiling or np.inf) - limits.deduction
        # Salary and threshold often grow alike, and rounding must not lift one over the other.
        is_below = in_todays_money <= limits.threshold * (1 + 1e-12)
        return np.where(is_below, 0.0, np.maximum(part, limits.minimum) * index)

    def _for(self, event: int | None, by_pay_year: Floats) -> Floats:
        return by_pay_year[:, :-1] if event == RETIREMENT else by_pay_year[:, 1:]

    def salary(self, event: int | None = None) -> Floats:
        """The insured salary of year t; for a retirement at t, that of the year before."""
        return self._for(event, self._insured)

    def salary_index(self, event: int | None = None) -> Floats:
        """The whole salary, over the row's `salary`."""
        return self._for(event, self._pay_index)

    def state_pension(self, event: int) -> Floats:
        index = self._grown(self.model.limits_increase, self._pay_year - self._given_year)
        return self.lives.state_pension[:, None] * self._for(event, index)

    @property
    def member_contributions(self) -> Floats:
        """Of the first year, due at its start."""
        rates = used_if(self.working.any(), self.plan, "member_contributions")
        share = stepped(rates, self.age[:, 0])
        if not np.any(share):
            return np.zeros(len(self.age))
        salary = self._insured_part(self.lives.salary, np.zeros(1, np.int64))
        return weighted(self.in_service[:, 0] * share, salary)

    def annuity(self, amounts: Floats | float = 1.0) -> Floats:
        """The value of amounts due at the start of each year as an active."""
        discount = self.model.discount[: self.time.size, 0]
        return over_years(weighted(self.in_service, amounts) * discount)
