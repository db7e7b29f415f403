"""The chance of each move in each policy year, on any basis."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any, TypeVar

import numpy as np

from thiele.pipeline.arrays import Bools, Floats, Ints
from thiele.pipeline.assumptions.assumptions import table_name
from thiele.pipeline.caching import cached_property
from thiele.pipeline.distinct import distinct
from thiele.pipeline.formulas.notation import (
    Operand,
    Quantity,
    each,
    fixed,
    given,
    least,
    ratio,
    when,
)
from thiele.pipeline.life.contracts import Contracts
from thiele.pipeline.life.moments import Moment
from thiele.pipeline.life.states import ENDED, LIVES, Move
from thiele.pipeline.life.transitions import deaths, rate_of
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.assumptions.rates import Probability
from thiele.schemas.section import LAST_AGE
from thiele.schemas.tracing import peek, used_if

Rate = TypeVar("Rate", Floats, Quantity)


@dataclass(frozen=True)
class Chances:
    """Forces are constant within a year. A rate that a table lacks is NaN; after the term, 0."""

    contracts: Contracts
    basis: Basis
    name: str = ""
    """What the basis is called on a sheet."""
    claim_year: int | None = None
    """The duration at which to read the tables that run by the years since a state began."""

    def over(self, years: float) -> Quantity:
        """By move and policy year: over that year, or over so much of it."""
        rates, which = self._rates
        of_lives = self._of_moves(rates, years).at(rows=which)
        months = round(12 * years)
        label = {1: "Monthly chance", 12: "Yearly chance"}.get(months, f"Chance in {months} months")
        return when(self._open, of_lives).named(label + self.name, "rate")

    def from_moment(self, at: Moment, years: Operand) -> Quantity:
        """By move: over so much of that moment's policy year."""
        rates, which = self._rates
        return when(at.of(self._open), self._of_moves(at.of(rates.at(rows=which)), years))

    @cached_property
    def _open(self) -> Quantity:
        """By move and year: 1 while it can be made."""
        contracts, moves = self.contracts, self.contracts.model.moves
        during = {
            period: 1 if period == "term" else fixed(contracts.periods[period], on=contracts.years)
            for period in {move.during for move in moves}
        }
        is_open = {period: contracts.running * within_it for period, within_it in during.items()}
        return each(contracts.model.move_names, (is_open[move.during] for move in moves))

    @cached_property
    def _rates(self) -> tuple[Quantity, Ints]:
        """The tables' yearly rates for each distinct life, and which of them each contract has."""
        lives, which = distinct_lives(self.contracts)
        read: Callable[[Contracts, Basis], Floats]
        if lives.product.states:
            label, parts = "Rate", lives.model.move_names
            read = partial(_declared, claim_year=self.claim_year)
        else:
            label, parts, read = "Mortality", list(LIVES[: lives.age.shape[1]]), _mortality
        rates = np.empty((len(lives), len(parts), len(lives.year)))
        for rows, own, basis in by_basis(lives, self.basis):
            rates[rows] = read(own, basis)
        note = "From the table, with its adjustments and any rating"
        return given(label + self.name, rates, "rate", note, on=lives.years, parts=parts), which

    def _of_moves(self, rates: Quantity, years: Operand) -> Quantity:
        """Lives are independent, so a move's chance is the product of each life's own.

        Declared moves out of one state keep their proportions.
        """
        model, product = self.contracts.model, self.contracts.product
        if product.states:
            leaving = least(model.leaving(rates), 1)
            part = within(leaving, years)
            return rates if part is leaving else rates * model.at_source(ratio(part, leaving))
        dies, result = within(rates, years), []
        for move in model.moves:
            before = model.states[move.source].alive
            after = () if move.target == ENDED else model.states[move.target].alive
            if product.lives == "first_death":
                result.append(1 - prod(1 - dies[life] for life in before))
            else:
                result.append(
                    prod(1 - dies[life] if life in after else dies[life] for life in before)
                )
        return each(model.move_names, result)


def chances(contracts: Contracts, basis: Basis) -> Floats:
    """The yearly chances by contract, move and policy year."""
    return contracts.move_array(Chances(contracts, basis).over(1))


def by_basis(contracts: Contracts, basis: Basis) -> Iterator[tuple[Ints, Contracts, Basis]]:
    """The contracts of each basis that the exceptions leave, with their places among all.

    Each group keeps the policy years of the whole.
    """
    bases, which = contracts.segments.split(basis, contracts.segment)
    for number, own in enumerate(bases):
        rows = np.flatnonzero(which == number)
        part = contracts.taken(rows) if len(bases) > 1 else contracts
        vars(part)["year"] = contracts.year
        yield rows, part, own


def as_priced(contracts: Contracts) -> Contracts:
    """The contracts as their tariff sees them: at the central age, where it uses one."""
    if (c := contracts.product.central_age) is None:
        return contracts
    central = np.log(np.mean(c**contracts.age, axis=1, keepdims=True)) / np.log(c)
    older = np.floor(central + 0.5).astype(np.int64) - contracts.age
    return replace(contracts, age=contracts.age + older, birth_year=contracts.birth_year - older)


def distinct_lives(contracts: Contracts) -> tuple[Contracts, Ints]:
    """One contract of the longest term for each distinct life or set of lives."""
    c = contracts
    first, which = distinct(*c.sex.T, *c.age.T, *c.birth_year.T, c.extra_mortality, c.segment)
    return replace(c.taken(first), term=np.full(len(first), c.year[-1])), which


def closed(contracts: Contracts, basis: Basis, move: Move) -> Bools:
    """By contract and year: the table of this move has ended below 1 for some life."""
    assumptions, rate = contracts.tariff.assumptions, rate_of(move, contracts.tariff, basis)
    lives = range(contracts.age.shape[1])
    ended = [assumptions.closed(rate, *table_axes(contracts, life)[:3]) for life in lives]
    return np.asarray(np.any(ended, axis=0))


def table_axes(
    contracts: Contracts, life: int = 0, duration: int | None = None
) -> tuple[Ints, Ints, Ints, Ints]:
    """Sex, age, year of birth and duration, by contract and policy year."""
    sex, age, born = (
        v[:, life, None] for v in (contracts.sex, contracts.age, contracts.birth_year)
    )
    return (
        sex,
        age + contracts.year,
        born,
        contracts.year if duration is None else np.array(duration),
    )


def life_mortality(
    contracts: Contracts, rate: Probability, life: int, duration: int | None = None
) -> Floats:
    """A rating is on the first life. No rate is missed at an age that nobody reaches."""
    rates = contracts.tariff.assumptions.mortality(rate, *table_axes(contracts, life, duration))
    if life == 0:
        rated = np.minimum(rates * (1 + contracts.extra_mortality[:, None]), 1)
        rates = np.where(rates == 1, 1, rated)
    return np.where(np.isnan(rates) & np.logical_or.accumulate(rates == 1, axis=1), 1, rates)


def within(yearly: Rate, years: Any) -> Rate:
    """A yearly probability over a part of the year, at a constant force."""
    part: Rate = yearly if years == 1 else 1 - (1 - yearly) ** years
    return part


def _has_durations(contracts: Contracts, rate: Probability) -> bool:
    name = table_name(rate)
    return name is not None and contracts.tariff.assumptions.tables[name].durations > 1


def _mortality(contracts: Contracts, basis: Basis) -> Floats:
    lives = range(contracts.age.shape[1])
    return np.stack([life_mortality(contracts, basis.mortality, life) for life in lives], axis=1)


def _declared(contracts: Contracts, basis: Basis, claim_year: int | None) -> Floats:
    """A move to a state that nobody leaves is read as mortality, but only death closes a table."""
    assumptions, model = contracts.tariff.assumptions, contracts.model
    rates = np.empty((len(contracts), len(model.moves), len(contracts.year)))
    certain = np.zeros(rates.shape, dtype=np.bool_)
    is_death = deaths(contracts.tariff, basis)
    for index, move in enumerate(model.moves):
        rate = rate_of(move, contracts.tariff, basis)
        by = move.declared and used_if(_has_durations(contracts, rate), move.declared, "by")
        duration = claim_year if by == "claim_duration" else None
        axes = table_axes(contracts, 0, duration)
        if not move.fails_status or (move.declared and peek(move.declared, "chance") is not None):
            rates[:, index] = assumptions.rate(rate, *axes)
            continue
        rates[:, index] = life_mortality(contracts, rate, 0, duration)
        certain[:, index] = axes[1] >= LAST_AGE
        if table_name(rate):
            certain[:, index] = assumptions.certain(rate, *axes)
        if not is_death[index]:
            lacking = closed(contracts, basis, move)
            rates[:, index][lacking] = np.nan
            certain[:, index] &= ~lacking & (axes[1] < LAST_AGE)
    for state in set(model.source):
        out = model.source == state
        # Where the table itself leaves nobody alive, nobody makes another move.
        first_certain = certain[:, out] & (np.cumsum(certain[:, out], axis=1) == 1)
        rates[:, out] = np.where(
            first_certain.any(axis=1, keepdims=True), first_certain, rates[:, out]
        )
    return rates
