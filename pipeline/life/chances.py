"""The chance of each move in each policy year, on any basis."""

from dataclasses import replace

import numpy as np

from thiele.pipeline.arrays import Bools, Floats, Ints
from thiele.pipeline.assumptions.assumptions import table_name
from thiele.pipeline.distinct import distinct
from thiele.pipeline.life.contracts import Contracts
from thiele.pipeline.life.states import ENDED, Move
from thiele.pipeline.life.transitions import deaths, rate_of
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.assumptions.rates import Probability
from thiele.schemas.section import LAST_AGE


def chances(contracts: Contracts, basis: Basis, years: float = 1.0) -> Floats:
    """By contract, move and policy year: over that year, or over `years` within it.

    Forces are constant within a year. A rate that a table lacks is NaN; from the term on all is 0.
    """
    lives, which = distinct_lives(contracts)
    declared = contracts.product.kind == "multi_state"
    result = (_declared if declared else _of_lives)(lives, basis, years)[which]
    for index, move in enumerate(contracts.model.moves):
        if move.during != "term":
            result[:, index] *= contracts.periods[move.during]
    np.copyto(result, 0.0, where=contracts.year >= contracts.term[:, None, None])
    return result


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
    first, which = distinct(*c.sex.T, *c.age.T, *c.birth_year.T, c.extra_mortality)
    taken = {key: v[first] for key, v in vars(c).items() if key in _BY_CONTRACT}
    return replace(c, **taken, term=np.full(len(first), c.term.max())), which


_BY_CONTRACT = ("sex", "age", "birth_year", "extra_mortality", "premium_term", "deferral")


def closed(contracts: Contracts, basis: Basis, move: Move) -> Bools:
    """By contract and year: the table of this move has ended below 1 for some life."""
    assumptions, rate = contracts.tariff.assumptions, rate_of(move, contracts.tariff, basis)
    lives = range(contracts.age.shape[1])
    ended = [assumptions.closed(rate, *_axes(contracts, life)[:3]) for life in lives]
    return np.asarray(np.any(ended, axis=0))


def _axes(contracts: Contracts, life: int) -> tuple[Ints, Ints, Ints, Ints]:
    sex, age, born = (
        v[:, life, None] for v in (contracts.sex, contracts.age, contracts.birth_year)
    )
    return sex, age + contracts.year, born, contracts.year


def life_mortality(contracts: Contracts, rate: Probability, life: int) -> Floats:
    """A rating is on the first life. No rate is missed at an age that nobody reaches."""
    rates = contracts.tariff.assumptions.mortality(rate, *_axes(contracts, life))
    if life == 0:
        rated = np.minimum(rates * (1 + contracts.extra_mortality[:, None]), 1)
        rates = np.where(rates == 1, 1, rated)
    return np.where(np.isnan(rates) & np.logical_or.accumulate(rates == 1, axis=1), 1, rates)


def within(yearly: Floats, years: float) -> Floats:
    """A yearly probability over a part of the year, at a constant force."""
    return yearly if years == 1 else np.asarray(1 - (1 - yearly) ** years)


def _of_lives(contracts: Contracts, basis: Basis, years: float) -> Floats:
    """Lives are independent, so a move's chance is the product of each life's own."""
    states, lives = contracts.model.states, range(contracts.age.shape[1])
    dies = [within(life_mortality(contracts, basis.mortality, life), years) for life in lives]
    result = []
    for move in contracts.model.moves:
        before = states[move.source].alive
        after = () if move.target == ENDED else states[move.target].alive
        if contracts.product.lives == "first_death":
            result.append(1 - np.prod([1 - dies[life] for life in before], axis=0))
        else:
            fates = [1 - dies[life] if life in after else dies[life] for life in before]
            result.append(np.prod(fates, axis=0))
    return np.stack(result, axis=1)


def _declared(contracts: Contracts, basis: Basis, years: float) -> Floats:
    """A move to a state that nobody leaves is read as mortality, but only death closes a table."""
    assumptions, model = contracts.tariff.assumptions, contracts.model
    axes = _axes(contracts, 0)
    rates = np.empty((len(contracts), len(model.moves), len(contracts.year)))
    certain = np.zeros(rates.shape, dtype=np.bool_)
    is_death = deaths(contracts.tariff, basis)
    for index, move in enumerate(model.moves):
        rate = rate_of(move, contracts.tariff, basis)
        if not move.fails_status:
            rates[:, index] = assumptions.rate(rate, *axes)
            continue
        rates[:, index] = life_mortality(contracts, rate, 0)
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
        own = np.where(first_certain.any(axis=1, keepdims=True), first_certain, rates[:, out])
        if years != 1:
            total = np.minimum(own.sum(axis=1, keepdims=True), 1)
            own = own * within(total, years) / np.where(total > 0, total, 1)
        rates[:, out] = own
    return rates
