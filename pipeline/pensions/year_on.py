"""Members a year on, as their basis expects them: those who stay, and those who follow an exit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.assumptions.curves import Curve
from thiele.pipeline.caching import cached_property
from thiele.pipeline.pensions.careers import Career, weighted
from thiele.pipeline.pensions.expected_benefits import DRAWING, pay, pay_awards
from thiele.pipeline.pensions.lives import Lives, blocks_by_model, lives_of
from thiele.pipeline.pensions.model import PensionModel
from thiele.pipeline.pensions.payments import (
    CHILDREN,
    DEATH,
    DISABILITY,
    JUBILEE,
    LEAVING,
    RETIREMENT,
    SPOUSE,
    YEARS,
)
from thiele.pipeline.pensions.promises import events_of, promise_of
from thiele.pipeline.pensions.row_models import RowModels
from thiele.pipeline.pensions.terms import terms_of
from thiele.schemas.pensions.plans import CareerAverage, CashBalance, Plan, SalaryLimits

REMARRIAGE, STAY = 4, 5
"""With the four exits of a career, these are the outcomes of a year."""
OUTCOMES = 6
STATUS_AFTER = {RETIREMENT: "pensioner", LEAVING: "deferred", DISABILITY: "disabled"}
ROW = "_row"
"""The column that tells from which row of the members a later row stems."""


def model_a_year_on(model: PensionModel) -> PensionModel:
    """The same expectations from time 1: limits have risen, and a curve has its forward rates."""
    curve = model.curve
    if curve.flat_rate is None:
        terms = np.arange(1, 12 * YEARS + 1) / 12
        spots = (curve.discount(1 + terms) / curve.discount(1)) ** (-1 / terms) - 1
        curve = Curve(terms, spots)
    plans = {name: _indexed(plan, model.limits_increase) for name, plan in model.plans.items()}
    day = model.time_zero.replace(year=model.time_zero.year + 1)
    return replace(model, time_zero=day, plans=plans, curve=curve)


def _indexed(plan: Plan, rise: float) -> Plan:
    if not isinstance(limits := plan.insured_salary, SalaryLimits):
        return plan
    risen = {key: amount * (1 + rise) for key, amount in limits if amount is not None}
    return plan.model_copy(update={"insured_salary": limits.model_copy(update=risen)})


class Year(NamedTuple):
    """The coming year for one person of each row. The first three are by row and outcome."""

    chance: Floats
    paid: Floats
    """The year's payments, given the outcome."""
    awarded: Floats
    """The yearly pension that the outcome starts; on death, that of which survivors get a share."""
    salary: Floats
    """Like the other amounts, a year on for one who stays."""
    savings: Floats
    pension: Floats
    rise: Floats
    spouse_share: Floats
    orphan_share: Floats


def _rate(model: PensionModel, key: str, lives: Lives) -> Floats:
    return model.rates[key].at(lives.sex, lives.birth_year, lives.age)


def _empty_year(model: PensionModel, plan: Plan, lives: Lives) -> Year:
    rows, (terms, _) = len(lives.age), terms_of(model, plan, lives)
    chance, paid, awarded = np.zeros((3, rows, OUTCOMES))
    rise, spouse, orphan = (np.full(rows, x) for x in (terms.rise, terms.spouse, terms.orphan))
    return Year(
        chance, paid, awarded, lives.salary, lives.savings, lives.pension, rise, spouse, orphan
    )


def _year_of_actives(model: PensionModel, plan: Plan, lives: Lives) -> Year:
    career, year = Career(model, plan, lives), _empty_year(model, plan, lives)
    promise = promise_of(career)
    for event in (RETIREMENT, LEAVING, DISABILITY, DEATH):
        year.chance[:, event] = career.chance(event)[:, 0]
    year.chance[:, STAY] = weighted(career.in_service[:, 0], career.staying[:, 0])
    for award in (award for event in events_of(plan) for award in promise.on(event)):
        amount = np.where(career.time == 0, np.nan_to_num(award.amount), 0.0)
        paid = pay_awards(career, [award._replace(amount=amount)], lives.weight).first_year.sum(
            axis=1
        )
        if award.event == JUBILEE:
            year.paid[:, STAY] += paid
            year.paid[:, LEAVING : DEATH + 1] += paid[:, None] * (1 - career.month(JUBILEE) / 12)
        else:
            year.paid[:, award.event] += np.nan_to_num(paid)
            year.awarded[:, award.event] += 0 if award.once else amount[:, 0]
    then = min(1, career.time.size - 1)
    index = np.where(career.length[:, 0] > 1, career.salary_index()[:, then], 1.0)
    year = year._replace(salary=lives.salary * index)
    if not isinstance(plan, CashBalance | CareerAverage):
        return year
    balance = promise.built_up(RETIREMENT, None)[:, then]
    if isinstance(plan, CashBalance):
        return year._replace(savings=np.where(career.length[:, 0] > 0, balance, lives.savings))
    return year._replace(pension=np.where(career.length[:, 0] > 0, balance, lives.pension))


def _year_of_others(model: PensionModel, plan: Plan, lives: Lives) -> Year:
    year, drawing = _empty_year(model, plan, lives), DRAWING[lives.status]
    terms, _ = terms_of(model, plan, lives)
    is_member = drawing < DEATH
    q = np.select(
        [drawing == DISABILITY, drawing == SPOUSE, drawing == CHILDREN],
        [_rate(model, "disabled_mortality", lives), _rate(model, "spouse_mortality", lives), 0.0],
        _rate(model, "mortality", lives),
    )
    q = np.nan_to_num(q)
    h = np.where(drawing == SPOUSE, np.fmin(_rate(model, "remarriage", lives), 1 - q), 0.0)
    year.chance[:, DEATH], year.chance[:, REMARRIAGE], year.chance[:, STAY] = q, h, 1 - q - h
    year.awarded[:, DEATH] = lives.pension * is_member

    waits = (drawing == LEAVING) & (lives.years_to_retirement > 0)
    grown_up = (drawing == CHILDREN) & (lives.age >= terms.orphan_end_age)
    children = weighted(terms.child * (is_member & ~waits), _rate(model, "children", lives))
    drawn = weighted(lives.pension * ~(waits | grown_up), 1 + children)
    ended_by_death = np.zeros((DEATH + 1, len(q), 1))
    ended_by_death[DEATH, :, 0] = year.awarded[:, DEATH]
    survivors = pay(
        model, plan, lives._replace(pension=np.zeros(len(q))), ended_by_death, lives.weight
    )
    year.paid[:] = drawn[:, None]
    on_death = terms.ahead * drawn + np.nan_to_num(survivors.first_year.sum(axis=1))
    year.paid[:, DEATH] = np.where(drawing == CHILDREN, drawn, on_death)
    year.paid[:, REMARRIAGE] = (terms.ahead + terms.remarriage) * drawn
    return year._replace(pension=lives.pension * np.where(waits, 1.0, terms.rise))


@dataclass(frozen=True)
class YearOn:
    members: pl.DataFrame
    models: RowModels

    @cached_property
    def lives(self) -> Lives:
        return lives_of(self.members, self.models.usual)

    def _rate_at(self, key: str, sex: Ints, birth_year: Ints, age: Ints) -> Floats:
        return self.models.by_row(
            self.members,
            lambda model, rows: model.rates[key].at(sex[rows], birth_year[rows], age[rows]),
        )

    def _own_rate(self, key: str) -> Floats:
        return self._rate_at(key, self.lives.sex, self.lives.birth_year, self.lives.age)

    @cached_property
    def year(self) -> Year:
        rows = self.members.height
        year = Year(*np.zeros((3, rows, OUTCOMES)), *np.zeros((6, rows)))
        for where, model, plan, block in blocks_by_model(self.members, self.lives, self.models):
            of_block = _year_of_actives if block.active[0] else _year_of_others
            for column, values in zip(year, of_block(model, plan, block), strict=True):
                column[where] = values
        return year

    @cached_property
    def _spouse_dying(self) -> Floats:
        """Of a spouse who is valued individually, while the member lives."""
        lives = self.lives
        age = np.nan_to_num(lives.spouse_age).astype(np.int64)
        q = self._rate_at("mortality", lives.spouse_sex, lives.spouse_birth_year, age)
        return np.where(np.isnan(lives.spouse_age), 0.0, np.nan_to_num(q))

    @cached_property
    def stayed(self) -> pl.DataFrame:
        """Each row, at its full count, as it is if nobody exits."""
        lives, year = self.lives, self.year
        starts = (DRAWING[lives.status] == LEAVING) & (lives.years_to_retirement == 0)
        rise = self.models.by_row(self.members, lambda model, _: model.limits_increase)
        growth = np.where(lives.years_to_retirement > 1, 1 + rise, 1.0)
        amounts = {
            "salary": year.salary,
            "savings": year.savings,
            "pension": year.pension,
            "married": lives.married * (1 - self._spouse_dying),
            "state_pension": lives.state_pension * growth,
        }
        return self.members.with_columns(
            *(pl.Series(name, values, nan_to_null=True) for name, values in amounts.items()),
            pl.Series(ROW, np.arange(self.members.height)),
            status=pl.when(pl.Series(starts)).then(pl.lit("pensioner")).otherwise("status"),
            origin_id=pl.lit(None, pl.String),
        )

    def expected(self) -> pl.DataFrame:
        """The membership at time 1 if the year follows the basis, with fractional counts."""
        stayers = self.stayed.with_columns(pl.col("count") * self.year.chance[:, STAY])
        return pl.concat([stayers.filter(pl.col("count") > 0), self.successors()])

    def successors(self) -> pl.DataFrame:
        """The pensioners, leavers, disabled and survivors that the year's exits leave."""
        return pl.concat(self._successors())

    def awarded_to(self, heads: Floats) -> Iterator[pl.DataFrame]:
        """The pensions of the formula for so many exits alive, by row and outcome."""
        for event, status in STATUS_AFTER.items():
            pension = self.year.awarded[:, event]
            yield self._rows(status, status, heads[:, event] * (pension != 0), pension)

    def _successors(self) -> Iterator[pl.DataFrame]:
        lives, year = self.lives, self.year
        exits = year.chance * lives.weight[:, None] * (year.awarded != 0)
        yield from self._survivors("death", exits[:, DEATH], year.awarded[:, DEATH], late=False)
        for event, status in STATUS_AFTER.items():
            q = self._own_rate("disabled_mortality" if event == DISABILITY else "mortality")
            late, awarded = event != RETIREMENT, year.awarded[:, event]
            alive = weighted(exits[:, event], (1 - q) / (1 - q / 2) if late else 1 - q)
            pension = awarded if event == LEAVING else awarded * year.rise
            yield self._rows(status, status, alive, pension)
            dead = exits[:, event] - alive
            yield from self._survivors(status, dead, pension if late else awarded, late=late)

    def _survivors(
        self, after: str, dead: Floats, pension: Floats, *, late: bool
    ) -> Iterator[pl.DataFrame]:
        """Of members who die at mid-year, or `late`, so that pensions start at time 1."""
        lives, year = self.lives, self.year
        pension = pension if late else pension * year.rise
        gap = np.nan_to_num(self._own_rate("spouse_age_gap")).astype(np.int64) * (1 - 2 * lives.sex)
        known = ~np.isnan(lives.spouse_age)
        age = np.where(known, lives.spouse_age, lives.age - gap).astype(np.int64)
        birth_year = np.where(known, lives.spouse_birth_year, lives.birth_year + gap)
        q = self._rate_at("spouse_mortality", lives.spouse_sex, birth_year, age)
        married = np.where(np.isnan(lives.married), self._own_rate("married"), lives.married)
        reaching = (
            1 - self._spouse_dying if late else (1 - self._spouse_dying / 2) * (1 - q) / (1 - q / 2)
        )
        count = weighted(dead * (year.spouse_share != 0), weighted(married, reaching))
        yield self._rows(
            "spouse",
            f"spouse after {after}",
            count,
            pension * year.spouse_share,
            sex=pl.Series(np.where(lives.spouse_sex == 0, "M", "F"), dtype=pl.String),
            birth_date=pl.coalesce("spouse_birth_date", _born_later(gap)),
        )
        count = weighted(dead * (year.orphan_share != 0), self._own_rate("children"))
        age = np.nan_to_num(self._own_rate("child_age")).astype(np.int64)
        born = _born_later(lives.age - age)
        yield self._rows(
            "orphan", f"orphan after {after}", count, pension * year.orphan_share, birth_date=born
        )

    def _rows(
        self, status: str, label: str, count: Floats, pension: Floats, **more: pl.Expr | pl.Series
    ) -> pl.DataFrame:
        gone = ["salary", "savings", "state_pension"]
        if status in ("spouse", "orphan"):
            gone += ["married", "spouse_birth_date", "spouse_sex", "entry_date", "promise_date"]
        return self.stayed.with_columns(
            *(pl.lit(None, self.stayed.schema[name]).alias(name) for name in gone),
            member_id=pl.col("member_id") + f" {label}",
            origin_id="member_id",
            status=pl.lit(status),
            count=count,
            pension=pension,
            **more,
        ).filter(pl.col("count") > 0)


def _born_later(years: Ints) -> pl.Expr:
    return pl.col("birth_date").dt.offset_by(pl.lit(pl.Series(years).cast(pl.String) + "y"))
