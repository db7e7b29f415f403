"""What each kind of plan awards for each event of a career."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.assumptions.steps import on_ladder
from thiele.pipeline.caching import cached_property
from thiele.pipeline.finance.crediting import mean_credited
from thiele.pipeline.pensions.careers import Career, ratio, stepped, weighted
from thiele.pipeline.pensions.payments import (
    DEATH,
    DISABILITY,
    EVENTS,
    JUBILEE,
    LEAVING,
    RETIREMENT,
)
from thiele.schemas.pensions.plans import (
    AnyPlan,
    CareerAverage,
    CashBalance,
    FinalSalary,
    FlatAmount,
    FormulaPlan,
    Jubilee,
    PensionPlan,
    Plan,
    Severance,
)
from thiele.schemas.tracing import peek, used_if

BuiltUp = Callable[[int, int | None], Floats]
"""What stands at an event if only so many more years of service count; None is all of them."""


class Award(NamedTuple):
    event: int
    amount: Floats
    """By row and year. A pension on death is the member's, of which survivors get their share."""
    once: bool = False
    """A lump sum, not a yearly pension."""


class Promise(NamedTuple):
    on: Callable[[int], list[Award]]
    """The awards for one event. A plan's terms for an event are read only when it is asked for."""
    built_up: BuiltUp
    """By the plan's own formula, in any unit."""


def events_of(plan: Plan) -> tuple[int, ...]:
    return (JUBILEE,) if isinstance(plan, Jubilee) else (RETIREMENT, LEAVING, DISABILITY, DEATH)


def has_survivors(plan: AnyPlan) -> bool:
    return bool(peek(plan, "spouse_pension") or peek(plan, "orphan_pension"))


def promise_of(career: Career) -> Promise:
    on, built_up = _by_kind(career)
    return Promise(lambda event: [_within_tax_limit(career, a) for a in on(event)], built_up)


def _within_tax_limit(career: Career, award: Award) -> Award:
    """A tax law may count a pension only up to a share of the last whole salary."""
    most = career.model.law.get("most_of_salary")
    if award.once or not most:
        return award
    salary = career.lives.salary[:, None] * career.salary_index(award.event)
    limit = np.where(np.isnan(salary), np.inf, most * salary)
    return award._replace(amount=np.minimum(award.amount, limit))


def _by_kind(career: Career) -> Promise:
    match plan := career.plan:
        case FinalSalary():
            return _final_salary(career, plan)
        case CareerAverage():
            return _career_average(career, plan)
        case FlatAmount():
            return _flat_amount(career, plan)
        case CashBalance():
            return _cash_balance(career, plan)
        case Severance():
            return _severance(career, plan)
        case Jubilee():
            return _jubilee(career, plan)


@dataclass(frozen=True)
class ByService:
    """What is built up by a formula of the service alone."""

    career: Career
    formula: Callable[[Floats], Floats]
    idle: Floats | float = 0.0
    """The first years of service, which earn nothing."""

    def __call__(self, event: int, years: int | None = None) -> Floats:
        career = self.career
        service = career.service_at(event) if years is None else career.service_after(12 * years)
        return self.formula(np.maximum(service - self.idle, 0))


@dataclass(frozen=True)
class Account:
    """Aₜ₊₁ = Aₜ·(1 + growth) + creditₜ, through today's balance."""

    career: Career
    balance: Floats
    growth: float
    credits: Floats

    @cached_property
    def _index(self) -> Floats:
        return np.asarray((1 + self.growth) ** np.arange(self.credits.shape[1] + 1.0))

    @cached_property
    def _deflated(self) -> Floats:
        """Aₜ without its growth, for t up to n + 1."""
        added = np.zeros((len(self.balance), self._index.size))
        credits = np.where(self.career.working, self.credits, 0.0)
        np.cumsum(credits / self._index[1:], axis=1, out=added[:, 1:])
        today = self.balance[:, None] / self._index[self.career.back]
        return np.maximum(today + added - np.take_along_axis(added, self.career.back, axis=1), 0)

    def __call__(self, event: int, years: int | None = None) -> Floats:
        """At retirement Aₜ, and at any other exit the mean of Aₜ and Aₜ₊₁."""
        times = np.arange(self._index.size)
        deflated = self._deflated if years is None else self._deflated[:, np.minimum(times, years)]
        balance = deflated * self._index
        return balance[:, :-1] if event == RETIREMENT else (balance[:, :-1] + balance[:, 1:]) / 2


def accrued_share(accrual: float | dict[int, float], service: Floats) -> Floats:
    """The yearly accruals, added up over a length of service."""
    if not isinstance(accrual, dict):
        return accrual * service
    ends = [*sorted(accrual), np.inf]
    total = np.zeros_like(service)
    for start, end in zip(sorted(accrual), ends[1:], strict=True):
        total += accrual[start] * (np.clip(service, start, end) - np.maximum(start, 0)).clip(0)
    return total


def _final_salary(career: Career, plan: FinalSalary) -> Promise:
    share = ByService(career, lambda service: accrued_share(plan.accrual, career.counted(service)))
    full = accrued_share(plan.accrual, career.full_service) * career.salary()
    return Promise(_by_formula(career, plan, lambda e: share(e) * career.salary(e), full), share)


def _flat_amount(career: Career, plan: FlatAmount) -> Promise:
    amount = career.lives.pension[:, None] if plan.amount is None else plan.amount
    service = ByService(career, career.counted)

    def earned(years: Floats) -> Floats:
        if plan.per == "year_of_service":
            return amount * years
        return amount * np.where(years < career.full_service, ratio(years, career.full_service), 1)

    full = np.broadcast_to(earned(career.full_service), career.age.shape)
    return Promise(_by_formula(career, plan, lambda e: earned(service(e)), full), service)


def _career_average(career: Career, plan: CareerAverage) -> Promise:
    yearly = plan.accrual * career.salary()
    credits = yearly * (career.counted_by(12) - career.counted_by(0))
    pension = Account(career, career.lives.pension, career.model.basis.revaluation, credits)
    full = pension(DISABILITY) + yearly * (career.full_service - career.counted_by(6))
    return Promise(_by_formula(career, plan, pension, full), pension)


def _by_formula(
    career: Career, plan: FormulaPlan, earned: Callable[[int], Floats], full: Floats
) -> Callable[[int], list[Award]]:
    """`earned` is the formula's amount at an event, and `full` that with service to retirement."""
    retirement_age, once = career.lives.retirement_age[:, None], plan.paid_as == "lump_sum"

    def net(amount: Floats, event: int, service: Floats) -> Floats:
        if plan.offset:
            part = np.where(service < career.full_service, ratio(service, career.full_service), 1)
            amount = np.maximum(amount - plan.offset.share * part * career.state_pension(event), 0)
        return amount

    def kept(event: int, from_age: Ints) -> Floats | float:
        if not peek(plan, "early_reduction"):
            return 1.0
        years_early = np.maximum((plan.unreduced_age or retirement_age) - from_age, 0)
        reduction = used_if((years_early * career.chance(event)).any(), plan, "early_reduction")
        return np.asarray(np.maximum(1 - reduction * years_early, 0))

    def on(event: int) -> list[Award]:
        if event in (DISABILITY, DEATH):
            return _risk_awards(career, plan, event, net(full, event, career.full_service), once)
        service = career.service_at(event)
        amount = net(earned(event), event, career.counted(service))
        if event == RETIREMENT:
            return [Award(event, amount * kept(event, career.age), once)]
        amount = np.where(service >= plan.vesting, amount * kept(event, retirement_age), 0.0)
        return [Award(event, amount, once)]

    return on


def _risk_awards(
    career: Career, plan: PensionPlan, event: int, full: Floats, once: bool = False
) -> list[Award]:
    if (event == DEATH and not has_survivors(plan)) or not plan.risk_pension:
        return []
    amount = plan.risk_pension * full
    if event == DEATH and once:
        amount = weighted(amount, _survivors_share(career, plan))
    return [Award(event, amount, once)]


def _survivors_share(career: Career, plan: PensionPlan) -> Floats:
    """Of a lump sum on death at t + ½, spouse and orphans get their shares at once."""
    share = np.zeros(career.age.shape)
    if plan.spouse_pension:
        share += plan.spouse_pension * career.leaves_spouse
    if plan.orphan_pension and (children := career.rate("children")).any():
        are_young = np.heaviside((plan.orphan_end_age or 0) - career.rate("child_age"), 0)
        share += plan.orphan_pension * weighted(children, are_young)
    return share


def _cash_balance(career: Career, plan: CashBalance) -> Promise:
    basis, conversion = career.model.basis, stepped(plan.conversion_rate, career.age)
    if isinstance(plan.conversion_rate, dict):
        conversion = np.where(career.age < min(plan.conversion_rate), np.nan, conversion)
    credits = stepped(plan.credits, career.age) * career.salary() * career.counted_in_year
    savings = Account(career, career.lives.savings, mean_credited(basis.savings_interest), credits)

    def on(event: int) -> list[Award]:
        if event in (DISABILITY, DEATH):
            return _risk_awards(career, plan, event, career.salary())
        if event == LEAVING:
            return [Award(event, savings(event), once=True)]
        final = savings(event)
        return [
            Award(event, basis.capital_take_up * final, once=True),
            Award(event, weighted((1 - basis.capital_take_up) * final, conversion)),
        ]

    return Promise(on, savings)


def _severance(career: Career, plan: Severance) -> Promise:
    months = ByService(career, lambda service: on_ladder(plan.months, career.counted(service)))

    def on(event: int) -> list[Award]:
        if not (share := getattr(plan.paid_on, EVENTS[event])):
            return []
        return [Award(event, share * months(event) / 12 * career.salary(event), once=True)]

    return Promise(on, months)


def jubilee_months(career: Career, plan: Jubilee) -> Floats:
    """Those that fall due at the anniversary in year t."""
    service = career.service_at(JUBILEE)
    months = np.zeros_like(service)
    for years, paid in plan.months.items():
        if years <= (plan.max_service or years):
            months[service == years] = paid
    return months


def _jubilee(career: Career, plan: Jubilee) -> Promise:
    amount = weighted(jubilee_months(career, plan) / 12, career.salary())
    return Promise(lambda e: [Award(e, amount, once=True)], ByService(career, career.counted))
