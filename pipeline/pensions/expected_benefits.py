"""The payments that a block of members can expect, whole or in the share that is earned."""

from dataclasses import dataclass

import numpy as np

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.caching import cached_property
from thiele.pipeline.pensions.attribution import Share, earned_share
from thiele.pipeline.pensions.careers import Career, weighted
from thiele.pipeline.pensions.lives import Lives
from thiele.pipeline.pensions.model import PensionModel
from thiele.pipeline.pensions.payments import (
    CHILDREN,
    DEATH,
    DISABILITY,
    LEAVING,
    RETIREMENT,
    SPOUSE,
    Holders,
    PensionPayments,
    YearlyAmounts,
    pay_once,
    pay_pensions,
)
from thiele.pipeline.pensions.promises import Award, Promise, events_of, promise_of
from thiele.pipeline.pensions.terms import terms_of
from thiele.schemas.pensions.plans import Plan

DRAWING = np.array([-1, LEAVING, RETIREMENT, DISABILITY, SPOUSE, CHILDREN])
"""The benefit that each status draws or waits for."""


def pay(
    model: PensionModel,
    plan: Plan,
    lives: Lives,
    awarded: Floats,
    weight: Floats,
    back: Ints | int = 0,
) -> PensionPayments:
    """The pensions that rows hold, and those `awarded` from `back` years ago on."""
    first_year, out = model.rates.first_year, PensionPayments.none(len(lives.age))
    benefits = {*np.unique(DRAWING[lives.status[~lives.active]]).tolist()}
    benefits |= {event for event, amounts in enumerate(awarded) if amounts.any()}
    if not benefits:
        return out
    holders = Holders(
        lives.sex,
        lives.birth_year - first_year,
        np.maximum(lives.age - back, 0),
        lives.years_to_retirement + back,
        DRAWING[lives.status],
        lives.pension,
        lives.married,
        lives.spouse_sex,
        lives.spouse_birth_year - first_year,
        lives.spouse_age - back,
    )
    terms, needed = terms_of(model, plan, lives, benefits)
    rates = model.rates.stacked(needed)
    pay_pensions(awarded, holders, weight, rates, terms, model.discount, YearlyAmounts.empty(), out)
    return out


def pensions_held(model: PensionModel, plan: Plan, lives: Lives) -> PensionPayments:
    """Of members who are not active."""
    return pay(model, plan, lives, np.zeros((DEATH + 1, len(lives.age), 1)), lives.weight)


def pay_awards(career: Career, expected: list[Award], weight: Floats) -> PensionPayments:
    """Of awards whose amounts include their chance."""
    model, pensions = career.model, [award for award in expected if not award.once]
    if pensions:
        awarded = np.zeros((DEATH + 1, *career.age.shape))
        for award in pensions:
            awarded[award.event] += award.amount
        out = pay(model, career.plan, career.lives, awarded, weight, career.back[:, 0])
    else:
        out = PensionPayments.none(len(weight))
    for event, amount, once in expected:
        if once:
            month = career.month(event).flatten()
            pay_once(np.ascontiguousarray(amount), event, month, weight, model.discount, out)
    return out


@dataclass(frozen=True)
class ExpectedBenefits:
    """Of actives."""

    career: Career

    @cached_property
    def promise(self) -> Promise:
        return promise_of(self.career)

    @cached_property
    def _expected(self) -> list[Award]:
        chances = {event: self.career.chance(event) for event in events_of(self.career.plan)}
        return [
            award._replace(amount=weighted(chance, award.amount))
            for event, chance in chances.items()
            if chance.any()
            for award in self.promise.on(event)
        ]

    @cached_property
    def whole(self) -> PensionPayments:
        return self.at_weight(self.career.lives.weight)

    def at_weight(self, weight: Floats) -> PensionPayments:
        return pay_awards(self.career, self._expected, weight)

    def part(self, share: Share) -> PensionPayments:
        awards = [a._replace(amount=weighted(a.amount, share(a.event))) for a in self._expected]
        return pay_awards(self.career, awards, self.career.lives.weight)

    def earned_share(self, attribution: str, years: int) -> Share:
        return earned_share(self.career, self.promise.built_up, attribution, years)
