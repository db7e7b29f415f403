"""The force of each move within each policy year, for the continuous model.

Moves have causes: the death of each life, or each declared transition.
"""

from typing import NamedTuple

import numpy as np

from thiele.pipeline.arrays import Bools, Floats, Ints
from thiele.pipeline.assumptions.assumptions import table_name
from thiele.pipeline.life.chances import chances, life_mortality
from thiele.pipeline.life.contracts import Contracts
from thiele.pipeline.life.states import ENDED
from thiele.pipeline.life.transitions import rate_of
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.assumptions.rates import Probability, TableRate
from thiele.schemas.intake.sources import TableMeaning

BY_LEVEL = -1
"""In place of an age, where a force does not follow a law."""


class Forces(NamedTuple):
    """The first three run over years, in any shape, and last over causes."""

    level: Floats
    """The constant force; where all must leave, this cause's share of them."""
    certain: Bools
    """All leave within the year, evenly spread: the force is the share over the time left."""
    law_age: Ints
    """At the year's start, where the force is a law's own."""
    possible: Bools
    """By years and move: a guarantee period switches some moves on and others off."""
    laws: list[TableMeaning | None]
    causes: Floats
    """By cause and move: 1 where it brings the move about."""

    def at(self, left: float) -> Floats:
        """By years and move, with so much of the year left."""
        force = np.where(self.certain, self.level / left, self.level)
        for cause, law in enumerate(self.laws):
            if law is not None:
                age, own = self.law_age[..., cause], force[..., cause]
                own[age != BY_LEVEL] = law_force(law, age[age != BY_LEVEL] + 1 - left)
        return np.asarray((force[..., None] * self.causes).sum(axis=-2) * self.possible)


def law_force(law: TableMeaning, age: Floats) -> Floats:
    """μ at an exact age."""
    if law.omega is not None:
        return 1 / (law.omega - age)
    if law.k is not None and law.n is not None:
        return np.asarray(law.k * age.clip(0) ** law.n)
    assert law.b is not None and law.c is not None
    return (law.a or 0.0) + law.b * law.c**age


def forces(contracts: Contracts, basis: Basis) -> Forces:
    """By contract and year."""
    model, unrated = contracts.model, contracts.extra_mortality == 0
    if contracts.product.transitions:
        chance = chances(contracts, basis)
        leaving = np.stack([chance[:, model.source == s].sum(axis=1) for s in model.source], axis=1)
        rates = [(rate_of(m, contracts.tariff, basis), 0, m.fails_status) for m in model.moves]
        causes = np.eye(len(model.moves))
    else:
        lives = range(contracts.age.shape[1])
        chance = np.stack([life_mortality(contracts, basis.mortality, n) for n in lives], axis=1)
        chance = leaving = np.where(contracts.before(contracts.term) > 0, chance, 0.0)
        rates, causes = [(basis.mortality, life, life == 0) for life in lives], _deaths(contracts)
    certain = leaving > 1 - 1e-14
    total = np.where(certain, 1.0, -np.log1p(-np.where(certain, 0.0, leaving)))
    level = total * chance / np.where(leaving > 0, leaving, 1.0)

    laws, law_age = [], np.full(chance.shape, BY_LEVEL)
    for cause, (rate, life, is_rated) in enumerate(rates):
        law, shift = _law(contracts, rate)
        laws.append(law)
        if law is not None:
            own = (chance[:, cause] > 0) & ~certain[:, cause] & (unrated | (not is_rated))[:, None]
            age = contracts.age[:, life, None] + contracts.year + shift
            law_age[:, cause] = np.where(own, age, BY_LEVEL)
    by_year = (np.moveaxis(a, 1, 2) for a in (level, certain, law_age, _possible(contracts)))
    return Forces._make([*by_year, laws, causes])


def _law(contracts: Contracts, rate: Probability) -> tuple[TableMeaning | None, int]:
    """The law that a rate reads with no adjustment but a fixed age shift, and that shift."""
    shift = 0
    if isinstance(rate, TableRate):
        if (rate.factor, rate.add) != (1, 0) or not isinstance(rate.age_shift, int):
            return None, 0
        shift = rate.age_shift
    if (name := table_name(rate)) is None:
        return None, 0
    meaning = contracts.tariff.assumptions.tables[name].meaning
    return meaning if meaning.law and meaning.trend is None else None, shift


def _deaths(contracts: Contracts) -> Floats:
    """No two lives die at the same moment."""
    states, moves = contracts.model.states, contracts.model.moves
    causes = np.zeros((contracts.age.shape[1], len(moves)))
    for index, move in enumerate(moves):
        after = () if move.target == ENDED else states[move.target].alive
        gone = [life for life in states[move.source].alive if life not in after]
        causes[gone, index] = len(gone) == 1 or contracts.product.lives == "first_death"
    return causes


def _possible(contracts: Contracts) -> Bools:
    return np.stack([contracts.periods[move.during] for move in contracts.model.moves], axis=1)
