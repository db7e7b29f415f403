"""The member's data, and the sheet of rates, chances and discount factors that the others read."""

from collections.abc import Callable
from typing import Any

import numpy as np

from thiele.pipeline.arrays import Floats
from thiele.pipeline.caching import cached_property
from thiele.pipeline.finance.crediting import mean_credited
from thiele.pipeline.formulas.cells import Cell, Term, greatest, least
from thiele.pipeline.formulas.sheets import GridColumn, Sheet
from thiele.pipeline.pensions.careers import Career
from thiele.pipeline.pensions.expected_benefits import ExpectedBenefits, pensions_held
from thiele.pipeline.pensions.lives import Lives
from thiele.pipeline.pensions.model import PensionModel
from thiele.pipeline.pensions.payments import DEATH, DISABILITY, JUBILEE, LEAVING, RETIREMENT
from thiele.pipeline.pensions.terms import terms_of
from thiele.schemas.pensions.plans import Plan

ByYear = Callable[[int], Term]


class Person:
    """One row. Each of its amounts and terms gets a cell on the first sheet when first used."""

    def __init__(self, lives: Lives, plan_name: str, model: PensionModel, sheet: Sheet) -> None:
        self.lives, self.model, self.sheet, self.plan_name = lives, model, sheet, plan_name
        self.plan: Plan = model.plans[plan_name]
        self.terms, self.is_active = terms_of(model, self.plan, lives)[0], bool(lives.active[0])
        self.age, self.years = int(lives.age[0]), int(lives.years_to_retirement[0])
        self._cells: dict[str, Cell] = {}

    def given(self, label: str, value: float, unit: str = "number", note: str = "") -> Cell:
        if label not in self._cells:
            self._cells[label] = self.sheet.given(label, value, unit, note)
        return self._cells[label]

    def amount(self, column: str) -> Cell:
        value = getattr(self.lives, column)[0]
        return self.given(
            column.replace("_", " ").capitalize(), value, "currency", "For one person"
        )

    def of_plan(self, key: str, unit: str = "rate") -> Cell:
        value: Any = self.plan
        for part in key.split("."):
            value = getattr(value, part)
        return self.given(key, value, unit, f"plans.{self.plan_name}")

    def of_basis(self, key: str) -> Cell:
        value = (
            self.model.limits_increase
            if key == "limits_increase"
            else getattr(self.model.basis, key)
        )
        return self.given(key, mean_credited(value), "rate", str(self.model.origin(key)))


class MemberYears:
    """From today, or from `back` years ago, to the last payment. Row t is the year from time t."""

    def __init__(self, person: Person, name: str, back: int = 0) -> None:
        self.person, self.back, self.length = person, back, person.years + back
        model, alone = person.model, person.lives._replace(weight=np.ones(1))
        self.career = Career(model, person.plan, alone, back)
        paid = (
            ExpectedBenefits(self.career).whole
            if person.is_active
            else pensions_held(model, person.plan, alone)
        )
        last = int(np.flatnonzero(paid.flows.any(axis=(0, 2))).max(initial=0))
        self.rows = max(last, self.length * person.is_active) + 1
        self.sheet = Sheet(name, "Rates by year. Row t is the year from time t to t + 1.")
        self.grid = self.sheet.grid("Rates and discount factors", self.rows)
        self.time = self.grid.given("Time t", range(self.rows), "years")
        self.ages = person.age - back + np.arange(self.rows)
        self.grid.given("Age", self.ages, "years")
        self._columns: dict[str, GridColumn] = {}

    def values(self, key: str, older: int = 0, *, spouse_born: int | None = None) -> Floats:
        """A rate at the member's ages, or at those of a spouse who is so much older."""
        lives = self.person.lives
        sex, born = (
            (lives.sex, lives.birth_year)
            if spouse_born is None
            else (lives.spouse_sex, spouse_born)
        )
        service = lives.months_served // 12 - self.back + np.arange(self.rows) + older
        return np.nan_to_num(self.person.model.rates[key].at(sex, born, self.ages + older, service))

    def given(self, label: str, values: Floats, unit: str = "rate") -> GridColumn:
        if label not in self._columns:
            self._columns[label] = self.grid.given(label, values, unit)
        return self._columns[label]

    def rate(self, key: str, unit: str = "rate") -> GridColumn:
        return self.given(key, self.values(key), unit)

    def discount(self, month: int) -> GridColumn:
        label = {0: "D(t)", 6: "D(t + ½)", 12: "D(t + 1)"}.get(month, f"D(t + {month}/12)")
        model = self.person.model
        if model.curve.flat_rate is None:
            return self.given(label, model.discount[:, month], "number")
        if label not in self._columns:
            interest = self.person.given("Interest", model.curve.flat_rate, "rate")
            self._columns[label] = self.grid.derived(
                label, lambda t: (1 + interest) ** -(self.time[t] + month / 12)
            )
        return self._columns[label]

    def month(self, event: int) -> int:
        return int(self.career.month(event)[0, 0])

    def happens(self, event: int, t: int) -> bool:
        return t < self.length or (event == RETIREMENT and t == self.length)

    def service(self, t: int, month: int = 0) -> Term:
        served = self.person.given("Months of service", self.person.lives.months_served[0])
        months = served + 12 * (self.time[t] - self.back) + month
        return (greatest(months, 0) if self.back else months) / 12

    def counted(self, service: Term) -> Term:
        if self.person.plan.max_service is None:
            return service
        return least(service, self.person.of_plan("max_service", "years"))

    @cached_property
    def chances(self) -> "CareerChances":
        return CareerChances(self)


class CareerChances:
    """Of working, and of each event of a career."""

    def __init__(self, line: MemberYears) -> None:
        n, grid = line.length, line.sheet.grid("Chances as an active", line.length + 1)
        grid.given("Time t", range(n + 1), "years")

        def rate(label: str, key: str) -> GridColumn:
            return grid.given(
                label, np.append(line.values(key)[:n], key == "early_retirement"), "rate"
            )

        def in_service(label: str, of_year: ByYear) -> GridColumn:
            return grid.derived(label, lambda t: working[t] * of_year(t))

        retiring, q = rate("Retiring at t", "early_retirement"), rate("Death q", "active_mortality")
        certain = line.values("active_mortality")[: n + 1] == 1
        i = grid.given(
            "Disability i",
            np.append((line.values("disability")[: n + 1] * ~certain)[:n], 0),
            "rate",
        )
        w = given = rate("Turnover", "turnover")
        if line.person.model.basis.turnover_form == "dependent":
            w = grid.derived(
                "Partial turnover w", lambda t: given[t] / (1 - (q[t] + i[t]) / 2), "rate"
            )
        staying = grid.derived("Stays the year", lambda t: (1 - q[t] - i[t]) * (1 - w[t]))
        arriving: GridColumn = grid.derived(
            "Active at t", lambda t: working[t - 1] * staying[t - 1] if t else 1
        )
        working: GridColumn = grid.derived(
            "Works in year t", lambda t: arriving[t] * (1 - retiring[t])
        )
        self.working, self.staying = working, staying
        self.of = {
            RETIREMENT: grid.derived("Retires", lambda t: arriving[t] * retiring[t]),
            LEAVING: in_service("Leaves", lambda t: w[t] * (1 - (q[t] + i[t]) / 2)),
            DISABILITY: in_service("Becomes disabled", lambda t: i[t] * (1 - w[t] / 2)),
            DEATH: in_service("Dies", lambda t: q[t] * (1 - w[t] / 2)),
        }
        if line.person.plan.kind == "jubilee":
            part = line.month(JUBILEE) / 12
            self.of[JUBILEE] = in_service(
                "Active at the anniversary", lambda t: 1 - (1 - staying[t]) * part
            )
        self.years = in_service("Time as an active", lambda t: (1 + staying[t]) / 2)
