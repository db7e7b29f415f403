"""The first sheet, on which each funding method leads from present values to the stored figures."""

import numpy as np
import polars as pl

from thiele.pipeline.assumptions.applied import exception_facts
from thiele.pipeline.assumptions.run_data import Subject
from thiele.pipeline.formulas.cells import Term, formula, greatest, sumproduct, total, when
from thiele.pipeline.formulas.sheets import Sheet
from thiele.pipeline.pensions.books import Membership
from thiele.pipeline.pensions.careers import stepped
from thiele.pipeline.pensions.explaining.awards import Awards
from thiele.pipeline.pensions.explaining.flows import Flows, Share
from thiele.pipeline.pensions.explaining.timeline import MemberYears, Person
from thiele.pipeline.pensions.lives import KEY, lives_of
from thiele.pipeline.pensions.methods import has_tax_floor, notional_share, years_funded
from thiele.pipeline.pensions.payments import JUBILEE, RETIREMENT
from thiele.schemas.pensions.pensions import PensionsOptions
from thiele.schemas.pensions.plans import Jubilee, Severance

FACTS = ("member_id", "plan", "status", "sex", "birth_date", "entry_date", "spouse_birth_date")
Funding = tuple[Term, Term]
"""The obligation and the cost before members' contributions, for one person."""


def explain(subject: Subject, options: PensionsOptions) -> list[Sheet]:
    book, row = Membership.of(subject.valuation, subject.stage, options), subject.row
    stored = (
        book.results.filter(pl.col(key) == pl.lit(row[key]) for key in KEY)
        .collect()
        .row(0, named=True)
    )
    sheet = Sheet("", f"The values of one member by the method {options.method}.")
    member = book.completed(subject.frame)
    model = book.models.of_row(member.row(0, named=True))
    person = Person(lives_of(member, model), row["plan"], model, sheet)
    for column in FACTS:
        sheet.fact(column, row[column])
    for fact in exception_facts(options.basis, book.basis, subject.frame):
        sheet.fact(*fact)
    sheet.fact("Age", person.age, f'By the age rule "{book.model.age_rule}"')
    if row["status"] in ("active", "deferred"):
        sheet.fact("Years to retirement age", person.years)
    count, line = person.given("count", row["count"]), MemberYears(person, "rates")
    contributions: Term = 0
    if person.is_active:
        active = _Active(line)
        whole, sheets, (dbo, cost) = active.whole, active.sheets, active.funding()
        contributions = active.contributions()
    else:
        whole = Flows(line, "payments", "All payments")
        sheets, dbo, cost = [line.sheet, whole.sheet], whole.value, 0

    summary = subject.valuation.output(subject.stage, "summary").read()
    is_flat = book.model.curve.flat_rate is not None
    rate = person.given(
        "Interest" if is_flat else "Single rate of the whole", summary["discount_rate"][0], "rate"
    )
    first_year = {month: column[0] for month, column in whole.paid.items()}
    lost = total(
        *(paid * ((1 + rate) ** (1 - month / 12) - 1) for month, paid in first_year.items())
    )
    figures = {
        "dbo": dbo,
        "service_cost": cost - contributions,
        "member_contributions": contributions,
        "interest_cost": rate * (dbo + cost) - lost,
        "expected_benefits": total(*first_year.values()),
        "pvfb": whole.value,
    }
    for name, term in figures.items():
        sheet.result(name, count * term, stored[name])
    if person.is_active:
        sheet.result(
            "remaining_service", total(line.chances.years), stored["remaining_service"], "years"
        )
    return _completed([sheet, *sheets])


def _completed(sheets: list[Sheet]) -> list[Sheet]:
    """A term gets its cell when a formula first uses it, so every formula is now written out."""
    for sheet in sheets:
        for grid in sheet.grids:
            for column in grid.columns:
                for cell in column.cells:
                    _ = cell.content
    return sheets


class _Active:
    def __init__(self, line: MemberYears) -> None:
        self.line, self.person, self.sheets = line, line.person, [line.sheet]
        self.options, self.named = line.person.model.options, line.person.sheet.derived
        self.awards = self._awards(line, "awards")
        self.whole = self._flows(self.awards, "payments", "All payments")

    def _awards(self, line: MemberYears, name: str, frozen_from: int | None = None) -> Awards:
        awards = Awards(line, name, frozen_from)
        self.sheets.append(awards.sheet)
        return awards

    def _flows(self, awards: Awards, name: str, about: str, share: Share | None = None) -> Flows:
        flows = Flows(awards.line, name, about, awards.awards, share)
        self.sheets.append(flows.sheet)
        return flows

    def contributions(self) -> Term:
        share = float(stepped(self.person.plan.member_contributions, self.person.age))
        if not share:
            return 0
        rate = self.person.given("member_contributions, of salary", share, "rate")
        return rate * self.awards.salary()[0] * self.line.chances.working[0]

    def funding(self) -> Funding:
        plan, method = self.person.plan, self.options.method
        if self.options.tax_law == "at_14" and isinstance(plan, Severance):
            dbo, cost = self._notional_claim()
        elif method in ("puc", "unit_credit"):
            dbo, cost = self._unit_credit()
        else:
            dbo, amount = self._jubilees(plan) if isinstance(plan, Jubilee) else self._level()
            cost = amount * self.line.chances.working[0]
            if has_tax_floor(self.line.career):
                vested, added = self._unit_credit()
                dbo, then = greatest(dbo, vested), greatest(dbo + cost, vested + added)
                cost = then - dbo
        return (
            self.named("Obligation for one person", dbo, "currency"),
            self.named("Cost for one person", cost, "currency", "Before own contributions"),
        )

    def _unit_credit(self) -> Funding:
        is_projected = self.options.method == "puc"
        attribution = self.person.plan.attribution if is_projected else "plan_formula"

        def earned(years: int, name: str, about: str) -> tuple[Term, Share]:
            awards = (
                self.awards if is_projected else self._awards(self.line, f"awards {years}", years)
            )
            shares = awards.earned_share(attribution, years)

            def share(event: int, t: int) -> Term:
                return shares(event)[t]

            return self._flows(awards, name, about, share).value, share

        now, _ = earned(0, "earned", "The payments that are earned today")
        then, share = earned(1, "year on", "The payments that are earned a year on")
        if attribution != "vested_floor" or not self.person.years:
            return now, then - now
        dbo = greatest(now, self.person.amount("savings"))
        if self.person.years > 1:
            about = "Those of them that events after the first year cause"
            later = self._flows(self.awards, "later", about, lambda e, t: share(e, t) if t else 0)
            savings = self._year_survived() * self.awards.built_up(RETIREMENT, None)(1)
            then += greatest(savings - later.value, 0)
        return dbo, then - dbo

    def _year_survived(self) -> Term:
        return (
            self.line.chances.working[0] * self.line.chances.staying[0] * self.line.discount(12)[0]
        )

    def _annuity(self, awards: Awards, label: str, years: int | None = None) -> Term:
        """The value of 1, or of the salary index, at the start of each year as an active."""
        line = awards.line
        rows = slice(0, line.length if years is None else min(years, line.length))
        spans = [line.chances.working[rows], line.discount(0)[rows]]
        spans += [awards.index[0][rows]] * (self.options.level == "salary_share")
        return self.named(label, sumproduct(*spans), "number")

    def _from_entry(self) -> tuple[Awards, int]:
        years = int(years_funded(self.line.career)[0])
        self.person.sheet.fact("Years since funding began", years)
        if years <= 0:
            return self.awards, years
        line = MemberYears(self.person, "entry rates", years)
        self.sheets.append(line.sheet)
        return self._awards(line, "entry awards"), years

    def _level(self) -> Funding:
        """The obligation and the level amount."""
        person, pvfb = self.person, self.whole.value
        annuity = self._annuity(self.awards, "Value of the years as an active to come")
        if np.isnan(person.lives.amount_before[0]):
            awards, years = self._from_entry()
            if years < 0:
                return 0, 0
            value = (
                self._flows(awards, "entry payments", "All payments, seen from entry").value
                if years
                else pvfb
            )
            amount = _over(
                value, self._annuity(awards, "Value of the years as an active, at entry")
            )
        else:
            amount = person.amount("amount_before") + _over(
                pvfb - person.amount("value_before"), annuity
            )
        amount = self.named("Level amount", amount, "currency")
        dbo = pvfb - amount * annuity
        return greatest(dbo, 0) if self.options.tax_law == "de_6a" else dbo, amount

    def _jubilees(self, plan: Jubilee) -> Funding:
        entry, _ = self._from_entry()
        line, (award,) = entry.line, entry.awards
        amounts, to_come = [], []
        for service in sorted(plan.months):
            (rows,) = np.nonzero(entry.anniversary[: line.length] == service)
            if not rows.size or (t := int(rows[0])) < line.back:
                continue
            value = (
                line.chances.of[JUBILEE][t]
                * award.amount(t)
                * line.discount(line.month(JUBILEE))[t]
            )
            which = f"for the jubilee at {service} years"
            at_entry = self._annuity(entry, f"Annuity at entry {which}", t + 1)
            amounts.append(self.named(f"Level amount {which}", _over(value, at_entry), "currency"))
            to_come.append(
                amounts[-1]
                * self._annuity(self.awards, f"Annuity to come {which}", t + 1 - line.back)
            )
        return self.whole.value - total(*to_come), total(*amounts)

    def _notional_claim(self) -> Funding:
        line, person = self.line, self.person

        def provision(years: int, label: str) -> Term:
            share = person.given(
                f"Share by law, {label}", notional_share(line.career, years)[0], "rate"
            )
            has_year = line.length > years
            salary = (
                self.awards.salary()[years]
                if has_year
                else self.awards.salary(RETIREMENT)[line.length]
            )
            return share * self.awards.months(line.service(0, 12 * years)) / 12 * salary

        about = "The payments for exits in the first year"
        exits = self._flows(self.awards, "first year", about, lambda event, t: 0 if t else 1)
        dbo = provision(0, "today")
        return dbo, exits.value + self._year_survived() * provision(1, "a year on") - dbo


def _over(value: Term, annuity: Term) -> Term:
    return when(formula(annuity) > 0, value / formula(annuity), 0)
