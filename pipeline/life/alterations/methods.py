"""The methods of quoting each change. Premiums are the tariff's, without surcharges."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from thiele.pipeline.arrays import Bools, Floats, Ints
from thiele.pipeline.formulas.notation import (
    fixed,
)
from thiele.pipeline.life.alterations.standing import Standing

Obstacles = tuple[tuple[Bools, str], ...]
NO_PAYOUT = "It would pay out part of a policy that has no surrender value."
NO_PREMIUMS = "No premium is left to pay."
_CENT = 0.005


class RequestedChange(NamedTuple):
    new_sum: Floats
    new_premium: Floats
    new_term: Ints
    bonus_sum: Floats


class Quote(NamedTuple):
    """For every request of a group, though it holds only where it applies."""

    method: str
    applies: Bools | bool
    sum_insured: Floats
    premium: Floats | float
    value_after: Floats | float
    payment: Floats | float = 0.0
    """To the policyholder."""
    obstacles: Obstacles = ()
    """Where this method cannot meet the request, and why."""
    term: Ints | None = None
    bonus_sum: Floats | None = None
    technical_start: Ints | None = None


Quoted = tuple[Obstacles, list[Quote]]
"""Where a request cannot be met at all, and its quotes."""


def surrender(policy: Standing, _: RequestedChange) -> Quoted:
    none = 0 * policy.sum
    quote = Quote("surrender_value", True, none, 0.0, 0.0, policy.surrender_value, bonus_sum=none)
    return ((~policy.may_surrender, "The policy has no surrender value."),), [quote]


def paid_up(policy: Standing, _: RequestedChange) -> Quoted:
    """The surrender value is a single premium; or roughly, the share of premiums paid is kept."""
    contracts, today = policy.contracts, policy.cells.today
    paid, whole = map(
        policy.at.values,
        (today.premiums_since_issue, contracts.premiums_of(fixed(policy.premium_count))),
    )
    sums = {
        "equivalence": policy.paid_up_sum,
        "proportional": policy.sum * paid / np.maximum(whole, paid),
    }
    quotes = [
        Quote(method, True, new, 0.0, policy.value_paid_up(new), obstacles=_nothing_left(new))
        for method, new in sums.items()
    ]
    return ((~policy.owes, NO_PREMIUMS),), quotes


def lower_sum(policy: Standing, request: RequestedChange) -> Quoted:
    new, free = request.new_sum, policy.paid_up_sum
    above = new > free + _CENT
    added = policy.premium_for(new - free, policy.set_aside)
    kept = policy.premium_for(new, policy.value)
    refund = (1 - new / free).clip(0) * (policy.surrender_value - policy.set_aside)
    no_payout = (((refund > _CENT) & ~policy.may_surrender, NO_PAYOUT),)
    return ((new >= policy.sum, "The new sum is not below the sum insured."),), [
        Quote("new_contract", above, new, added, _beside_paid_up(policy, free, new, added)),
        Quote("keep_reserve", above, new, kept, policy.value_paying(new, kept)),
        Quote("refund", ~above, new, 0.0, policy.value_paid_up(new), refund, no_payout),
    ]


def lower_premium(policy: Standing, request: RequestedChange) -> Quoted:
    premium, free = request.new_premium / policy.loading, policy.paid_up_sum
    bought = free + policy.sum_for(premium, policy.set_aside)
    share = premium / policy.premium
    stopped = (1 - share) * free
    going_on = policy.sum_for(premium, share * policy.value + (1 - share) * policy.set_aside)
    too_low = "The new premium does not cover the costs for each policy."
    quotes = [
        Quote(
            method, True, new, premium, _beside_paid_up(policy, part, new, premium),
            obstacles=((new < part, too_low),),
        )
        for method, part, new in (
            ("new_contract", free, bought), ("part_paid_up", stopped, stopped + going_on),
        )
    ]  # fmt: skip
    not_lower = request.new_premium >= policy.cells.premium
    return ((~policy.owes, NO_PREMIUMS), (not_lower, "The new premium is not lower.")), quotes


def higher_sum(policy: Standing, request: RequestedChange) -> Quoted:
    """The increase bears acquisition costs, and a single payment bears β."""
    new, owes, k = request.new_sum, policy.owes, policy.cells.year
    more, net_of_beta = new - policy.sum, policy.net_of_collection
    on_sum, premium_term = more * policy.acquisition_per_sum, policy.premium_count

    income = policy.per_premium - policy.acquisition_per_premium(premium_term - k)
    added = policy.premium + (more * policy.per_sum + on_sum) / income

    premiums = policy.premium_from_each_start(new)
    years = premium_term - np.arange(len(premiums))[:, None]
    acquisition = on_sum + policy.acquisition_per_premium(years) * premiums * more / new
    from_issue = policy.value_paying(new, premiums[0])
    top_up = (from_issue - policy.value + acquisition[0]) / net_of_beta
    no_top_up = ((top_up < -_CENT, "The reserve is negative, so there is nothing to top up."),)

    free = policy.value_paid_up(new)
    single = (free - policy.value + on_sum) / (
        net_of_beta - policy.acquisition_per_premium(1 + 0 * k)
    )
    return ((new <= policy.sum, "The new sum is not above the sum insured."),), [
        Quote("new_contract", owes, new, added, policy.value_paying(new, added)),
        Quote("top_up", owes, new, premiums[0], from_issue, -top_up, no_top_up),
        _by_reserve_comparison(policy, new, premiums, policy.value - acquisition),
        Quote("single_payment", ~owes, new, 0.0, free, -single),
    ]


def shorter_term(policy: Standing, request: RequestedChange) -> Quoted:
    """Premiums end with the new term at the latest. A bonus sum keeps its value."""
    contracts, new = policy.contracts, request.new_term
    obstacles = (
        (new >= contracts.term, "The new term is not shorter."),
        (new <= policy.cells.year, "The new term is over by the next anniversary."),
        (new <= contracts.deferral, "The new term ends before the annuity begins."),
    )
    unfit = np.any([broken for broken, _ in obstacles], axis=0)
    altered = policy.with_term(term := np.where(unfit, contracts.term, new))
    premium, free = altered.premium_for(policy.sum, policy.value), altered.value_paid_up(policy.sum)
    released = policy.value - free
    payment = np.where(released > 0, released, released / policy.net_of_collection)
    no_payout = (((released > _CENT) & ~policy.may_surrender, NO_PAYOUT),)
    premiums = altered.premium_from_each_start(policy.sum)
    quotes = [
        Quote(
            "keep_reserve", policy.owes, policy.sum, premium,
            altered.value_paying(policy.sum, premium),
        ),
        _by_reserve_comparison(altered, policy.sum, premiums, policy.value + 0 * premiums),
        Quote("single_payment", ~policy.owes, policy.sum, 0.0, free, payment, no_payout),
    ]  # fmt: skip
    bonus = request.bonus_sum
    if bonus.any():
        bonus = np.where(bonus > 0, bonus * policy.bonus_value / altered.bonus_value, 0.0)
    return obstacles, [quote._replace(term=term, bonus_sum=bonus) for quote in quotes]


def _by_reserve_comparison(policy: Standing, new: Floats, premiums: Floats, held: Floats) -> Quote:
    """Takes the start whose reserve is nearest to what is held, and settles the difference."""
    values, each = policy.value_paying(new, premiums), np.arange(len(new))
    start = np.nan_to_num(np.abs(held - values), nan=np.inf).argmin(axis=0)
    premium, value = premiums[start, each], values[start, each]
    payment = held[start, each] - value
    return Quote(
        "compare_reserves", policy.owes, new, premium, value, payment, technical_start=start
    )


def _beside_paid_up(policy: Standing, free: Floats, new: Floats, premium: Floats) -> Floats:
    """The value of a sum of which a part is paid-up. The policy bears its own costs once."""
    paid_up_part = policy.value_paid_up(free) - policy.fixed_when_paid_up
    return paid_up_part + policy.value_paying(new - free, premium)


def _nothing_left(new: Floats) -> Obstacles:
    return ((new <= 0, "The policy's value buys no paid-up sum."),)


def general_obstacles(policy: Standing, change: str) -> Iterator[tuple[Bools, str]]:
    month, end = policy.at.month, 12 * policy.contracts.term
    yield month <= 0, "The policy has not begun."
    yield policy.cells.count == 0, "The policy has matured."
    if policy.cells.rise is not None:
        yield policy.cells.rise != 1, "The annuity is in payment, and given at today's amount."
    if change != "surrender":
        yield month >= end, "The policy ends by the day on which the change would take effect."
        yield ~policy.in_paying_state, "In its present state the policy pays no premiums."
        yield policy.sum <= 0, "The policy insures no sum."
    if change not in AT_ONCE and policy.contracts.product.premium_growth:
        yield policy.contracts.premium_term > 1, "The methods of alteration need a level premium."


CHANGES: dict[str, Callable[[Standing, RequestedChange], Quoted]] = {
    change.__name__: change
    for change in (surrender, paid_up, lower_sum, higher_sum, lower_premium, shorter_term)
}
AT_ONCE = ("surrender", "paid_up")
"""The others take effect at an anniversary."""
