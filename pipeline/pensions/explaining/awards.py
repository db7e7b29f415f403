"""The sheet of salaries, what the plan awards for each event, and the share that is earned."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from thiele.pipeline.formulas.cells import Term, formula, greatest, least, total, when
from thiele.pipeline.formulas.sheets import GridColumn, Sheet
from thiele.pipeline.pensions.attribution import end_of_earning, follows_formula, last_years
from thiele.pipeline.pensions.careers import stepped
from thiele.pipeline.pensions.explaining.timeline import ByYear, MemberYears
from thiele.pipeline.pensions.payments import (
    DEATH,
    DISABILITY,
    EVENTS,
    JUBILEE,
    LEAVING,
    RETIREMENT,
)
from thiele.pipeline.pensions.promises import has_survivors, jubilee_months
from thiele.schemas.pensions import plans

BuiltUp = Callable[[int, int | None], ByYear]


class ShownAward(NamedTuple):
    event: int
    amount: ByYear
    once: bool = False


def share_of(part: Term, whole: Term) -> Term:
    return when(formula(whole) > 0, least(part / formula(whole), 1), 0)


@dataclass(frozen=True)
class ShownByService:
    line: MemberYears
    of_service: Callable[[Term], Term]
    last_years: Term | None = None
    """Only so many years before the event earn."""

    def __call__(self, event: int, years: int | None) -> ByYear:
        line = self.line

        def at(t: int) -> Term:
            at_event = line.service(t, line.month(event))
            service = at_event if years is None else line.service(0, 12 * years)
            if self.last_years is not None:
                service = greatest(service - greatest(at_event - self.last_years, 0), 0)
            return self.of_service(service)

        return at


class Awards:
    def __init__(self, line: MemberYears, name: str, frozen_from: int | None = None) -> None:
        self.line, self.person, self.frozen_from = line, line.person, frozen_from
        held = "" if frozen_from is None else f" Salaries stay at those of year {frozen_from}."
        self.sheet = Sheet(name, f"Retirement falls at t, other exits at t + ½.{held}")
        self.grid = self.sheet.grid("Salaries and awards", line.length + 1)
        self.grid.given("Time t", range(self.grid.rows), "years")
        self.awards: list[ShownAward] = []
        self.built_up: BuiltUp = ShownByService(line, line.counted)
        self._salaries()
        match plan := self.person.plan:
            case plans.CashBalance():
                self._cash_balance(plan)
            case plans.Severance():
                self._severance(plan)
            case plans.Jubilee():
                self._jubilee(plan)
            case _:
                self._by_formula(plan)

    def _column(
        self, label: str, event: int, of_year: ByYear, unit: str = "currency"
    ) -> GridColumn:
        """Empty in the years in which the event cannot happen."""
        return self.grid.derived(
            label, lambda t: of_year(t) if self.line.happens(event, t) else 0, unit
        )

    def _award(self, event: int, of_year: ByYear, *, once: bool = False) -> None:
        label = f"{'Lump sum' if once else 'Pension'} on {EVENTS[event]}"
        amount = of_year if once else self._within_tax_limit(event, of_year)
        self.awards.append(ShownAward(event, self._column(label, event, amount).__getitem__, once))

    def _within_tax_limit(self, event: int, pension: ByYear) -> ByYear:
        person, most = self.person, self.person.model.law.get("most_of_salary")
        if not most or np.isnan(person.lives.salary[0]):
            return pension
        limit = person.given("Most of the salary, by law", most, "rate") * person.amount("salary")
        return lambda t: least(pension(t), limit * self.index[event == RETIREMENT][t])

    def _by_age(self, label: str, rate: float | dict[int, float]) -> GridColumn:
        values = np.zeros(self.grid.rows) + stepped(rate, self.line.ages[: self.grid.rows])
        return self.grid.given(label, values, "rate")

    def _year(self, event: int, t: int) -> int:
        """The row whose salary counts for an event."""
        row = t - (event == RETIREMENT)
        return row if self.frozen_from is None else min(row, self.frozen_from)

    def _grown(self, key: str, row: int, since: int) -> Term:
        years = self.line.time[row] - since if row >= 0 else row - since
        return (1 + self.person.of_basis(key)) ** years

    def _salaries(self) -> None:
        line, person = self.line, self.person
        self.given_row = given_row = line.back - (person.years == 0)
        levels = np.append(line.values("salary_scale", -1)[0], line.values("salary_scale"))
        levels = np.where(levels == 0, 1.0, levels)
        before = self.sheet.given("Salary scale in the year before", levels[0])
        column = self.grid.given("Salary scale", levels[1:])
        scale = [*column.cells, before]

        def index(event: int, t: int) -> Term:
            row = self._year(event, t)
            return self._grown("salary_increase", row, given_row) * scale[row] / scale[given_row]

        def insured(event: int, t: int) -> Term:
            if np.isnan(person.lives.salary[0]):
                return 0
            salary = person.amount("salary") * self.index[event == RETIREMENT][t]
            if not isinstance(limits := person.plan.insured_salary, plans.SalaryLimits):
                return salary
            growth = self._grown("limits_increase", self._year(event, t), line.back)

            def limit(key: str) -> Term:
                return person.of_plan(f"insured_salary.{key}", "currency") * growth

            part = (least(salary, limit("ceiling")) if limits.ceiling else salary) - limit(
                "deduction"
            )
            return when(
                salary <= limit("threshold") * (1 + 1e-12), 0, greatest(part, limit("minimum"))
            )

        kinds = ((LEAVING, "of year t"), (RETIREMENT, "of the year before"))
        self.index = [
            self._column(f"Salary index {w}", e, partial(index, e), "number") for e, w in kinds
        ]
        self._insured = [
            self._column(f"Insured salary {w}", e, partial(insured, e)) for e, w in kinds
        ]

    def salary(self, event: int = LEAVING) -> GridColumn:
        return self._insured[event == RETIREMENT]

    def _account(self, label: str, balance: Term, growth: Term, credit: GridColumn) -> BuiltUp:
        back, made = self.line.back, {}

        def with_credits(years: int | None) -> GridColumn:
            def of_year(t: int) -> Term:
                if t < back:
                    return (column[t + 1] - credit[t]) / (1 + growth)
                if t == back:
                    return balance
                return column[t - 1] * (1 + growth) + (
                    credit[t - 1] if years is None or t <= years else 0
                )

            title = f"{label} at t" + ("" if years is None else f", with {years} more credits")
            column: GridColumn = self.grid.derived(title, of_year, "currency")
            return column

        def built_up(event: int, years: int | None) -> ByYear:
            if years not in made:
                made[years] = with_credits(years)

            def at(t: int) -> Term:
                return greatest(made[years][t], 0) if t < back else made[years][t]

            return at if event == RETIREMENT else lambda t: (at(t) + at(t + 1)) / 2

        built_up(RETIREMENT, None)
        return built_up

    def _risk(self, plan: plans.PensionPlan, full: ByYear, *, once: bool = False) -> None:
        if not plan.risk_pension:
            return
        self._award(DISABILITY, lambda t: self.person.of_plan("risk_pension") * full(t), once=once)
        risk = self.awards[-1]
        if not once:
            self.awards.append(risk._replace(event=DEATH))
        elif has_survivors(plan):
            share = self._survivors_share(plan)
            self._award(DEATH, lambda t: risk.amount(t) * share(t), once=True)

    def _survivors_share(self, plan: plans.PensionPlan) -> ByYear:
        line, rows, of_plan = self.line, self.grid.rows, self.person.of_plan
        chance = np.zeros(rows) + np.nan_to_num(line.career.leaves_spouse[0])
        spouse = self.grid.given("Chance of a spouse at t + ½", chance, "rate")
        young = line.values("children") * (line.values("child_age") < (plan.orphan_end_age or 0))
        orphans = self.grid.given("Orphans", young[:rows])
        return lambda t: (
            of_plan("spouse_pension") * spouse[t] + of_plan("orphan_pension") * orphans[t]
        )

    def _cash_balance(self, plan: plans.CashBalance) -> None:
        person, share = self.person, self._by_age("Credit rate", plan.credits)

        def credited(t: int) -> Term:
            if plan.max_service is None:
                return share[t] * self.salary()[t]
            years_left = person.of_plan("max_service", "years") - self.line.service(t)
            return share[t] * self.salary()[t] * least(greatest(years_left, 0), 1)

        credit = self._column("Credit", LEAVING, credited)
        growth, take_up = person.of_basis("savings_interest"), person.of_basis("capital_take_up")
        self.built_up = self._account("Savings", person.amount("savings"), growth, credit)
        final, conversion = (
            self.built_up(RETIREMENT, None),
            self._by_age("Conversion rate", plan.conversion_rate),
        )
        self._award(RETIREMENT, lambda t: take_up * final(t), once=True)
        self._award(RETIREMENT, lambda t: (1 - take_up) * final(t) * conversion[t])
        self._award(LEAVING, self.built_up(LEAVING, None), once=True)
        self._risk(plan, self.salary().__getitem__)

    def _severance(self, plan: plans.Severance) -> None:
        steps = sorted(plan.months)
        rungs = [self.person.given(f"Months from {k} years", plan.months[k]) for k in steps]

        def months(service: Term) -> Term:
            found: Term = 0
            for years, rung in zip(steps, rungs, strict=True):
                found = when(formula(self.line.counted(service)) >= years, rung, found)
            return found

        def paid(event: int, t: int) -> Term:
            share = self.person.of_plan(f"paid_on.{EVENTS[event]}")
            return share * self.built_up(event, None)(t) / 12 * self.salary(event)[t]

        self.months, self.built_up = months, ShownByService(self.line, months)
        for event in (RETIREMENT, LEAVING, DISABILITY, DEATH):
            self._award(event, partial(paid, event), once=True)

    def _jubilee(self, plan: plans.Jubilee) -> None:
        self.anniversary = self.line.career.service_at(JUBILEE)[0]
        self.grid.given("Service at the anniversary", self.anniversary, "years")
        months = self.grid.given("Months due", jubilee_months(self.line.career, plan)[0])
        self._award(JUBILEE, lambda t: months[t] / 12 * self.salary()[t], once=True)

    def _accrued(self, accrual: float | dict[int, float], service: Term) -> Term:
        if not isinstance(accrual, dict):
            return self.person.of_plan("accrual") * service
        starts, parts = sorted(accrual), []
        for start, end in zip(starts, [*starts[1:], None], strict=True):
            years = greatest((service if end is None else least(service, end)) - max(start, 0), 0)
            parts.append(
                self.person.given(f"accrual from {start} years", accrual[start], "rate") * years
            )
        return total(*parts)

    def _formula(
        self, plan: plans.FormulaPlan, whole: Term
    ) -> tuple[Callable[[int, int], Term], ByYear]:
        """The amount at an event in a year, and that with `whole` service."""
        line, person, counted = self.line, self.person, ShownByService(self.line, self.line.counted)
        if isinstance(plan, plans.FinalSalary):
            self.built_up = ShownByService(
                line, lambda s: self._accrued(plan.accrual, line.counted(s))
            )
            return (
                lambda event, t: self.built_up(event, None)(t) * self.salary(event)[t],
                lambda t: self._accrued(plan.accrual, whole) * self.salary()[t],
            )
        if isinstance(plan, plans.FlatAmount):
            amount = (
                person.amount("pension")
                if plan.amount is None
                else person.of_plan("amount", "currency")
            )

            def earned(years: Term) -> Term:
                return amount * (years if plan.per == "year_of_service" else _part_of(years, whole))

            return lambda event, t: earned(counted(event, None)(t)), lambda t: earned(whole)

        def yearly(t: int) -> Term:
            return person.of_plan("accrual") * self.salary()[t]

        def served(t: int, month: int) -> Term:
            return line.counted(line.service(t, month))

        credit = self._column(
            "Credit", LEAVING, lambda t: yearly(t) * (served(t, 12) - served(t, 0))
        )
        self.built_up = self._account(
            "Pension", person.amount("pension"), person.of_basis("revaluation"), credit
        )
        return (
            lambda event, t: self.built_up(event, None)(t),
            lambda t: self.built_up(LEAVING, None)(t) + yearly(t) * (whole - served(t, 6)),
        )

    def _by_formula(self, plan: plans.FormulaPlan) -> None:
        line, person, once = self.line, self.person, plan.paid_as == "lump_sum"
        whole = self.sheet.derived(
            "Service at retirement age", line.counted(line.service(line.length)), "years"
        )
        earned, full = self._formula(plan, whole)

        def net(amount: Term, event: int, t: int, part: Term) -> Term:
            if plan.offset:
                growth = self._grown("limits_increase", self._year(event, t), self.given_row)
                offset = (
                    person.of_plan("offset.share") * part * person.amount("state_pension") * growth
                )
                amount = greatest(amount - offset, 0)
            return amount

        def at(event: int, t: int) -> Term:
            part = _part_of(line.counted(line.service(t, line.month(event))), whole)
            return net(earned(event, t), event, t, part)

        def kept(from_age: int) -> Term:
            early = max((plan.unreduced_age or retirement_age) - from_age, 0)
            if not (early and plan.early_reduction):
                return 1
            return greatest(1 - person.of_plan("early_reduction") * early, 0)

        def on_leaving(t: int) -> Term:
            is_vested = formula(line.service(t, 6)) >= person.of_plan("vesting", "years")
            return when(is_vested, at(LEAVING, t) * kept(retirement_age), 0)

        retirement_age = int(person.lives.retirement_age[0])
        self._award(RETIREMENT, lambda t: at(RETIREMENT, t) * kept(line.ages[t]), once=once)
        self._award(LEAVING, on_leaving, once=once)
        self._risk(plan, lambda t: net(full(t), DISABILITY, t, 1), once=once)

    def earned_share(self, attribution: str, years: int) -> Callable[[int], GridColumn]:
        """For an event, the column of the share that is earned after so many more years."""
        line, person = self.line, self.person

        def up_to_the_end(service: Term) -> Term:
            if np.isinf(end := end_of_earning(person.plan)):
                return service
            return least(service, person.given("Service at which earning ends", end, "years"))

        ways = [
            self.built_up if attribution == "plan_formula" else ShownByService(line, up_to_the_end)
        ]
        if attribution != "plan_formula" and follows_formula(person.plan, attribution):
            ways.append(self.built_up)

        def for_event(way: BuiltUp, event: int) -> BuiltUp:
            last = float(last_years(line.career)[0, 0])
            if event != RETIREMENT or np.isinf(last) or not isinstance(way, ShownByService):
                return way
            return replace(way, last_years=person.given("Last years, which earn", last, "years"))

        def column(event: int, what: str) -> GridColumn:
            own = [for_event(way, event) for way in ways]
            pairs = [(way(event, years), way(event, None)) for way in own]

            def of_year(t: int) -> Term:
                if 12 * t + line.month(event) <= 12 * years:
                    return 1
                shares = [share_of(part(t), whole(t)) for part, whole in pairs]
                return greatest(*shares) if len(shares) > 1 else shares[0]

            when_earned = "a year on" if years else "today"
            return self._column(f"Share of {what} earned {when_earned}", event, of_year, "rate")

        if self.person.plan.kind == "jubilee":
            jubilee = column(JUBILEE, "a jubilee")
            return lambda event: jubilee
        retirement, other = column(RETIREMENT, "a retirement"), column(LEAVING, "another exit")
        return lambda event: retirement if event == RETIREMENT else other


def _part_of(service: Term, whole: Term) -> Term:
    return when(formula(service) < whole, service / formula(whole), 1)
