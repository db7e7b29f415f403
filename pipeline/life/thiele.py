"""Thiele's recursion, which serves every product."""

from typing import NamedTuple

from thiele.pipeline.arrays import Floats
from thiele.pipeline.formulas.notation import (
    NIL,
    Quantity,
    Recursion,
    when,
)
from thiele.pipeline.life.contracts import Contracts
from thiele.pipeline.life.states import StateModel


class Payments(NamedTuple):
    """What a contract pays in each policy year."""

    start: Quantity = NIL
    """By state: at the year's start, to whoever is in the state."""
    end: Quantity = NIL
    """By state: at the year's end, to whoever is then in the state."""
    on_move: Quantity = NIL
    """By move: at the year's end."""
    maturity: Quantity = NIL
    """By state: at the term."""
    timing: Quantity = NIL
    """By state, at the year's start: what an annuity's true days add to `start` and `end`."""
    carried: Quantity = NIL
    """By state: what the year's first instalment adds, where it is the last of the year before."""

    @property
    def opening(self) -> Quantity:
        """All that counts at the year's start."""
        return self.start + self.timing

    def arrays(self, contracts: Contracts) -> "PaymentArrays":
        start, end, maturity = map(contracts.state_array, (self.start, self.end, self.maturity))
        return PaymentArrays(start, end, contracts.move_array(self.on_move), maturity[:, :, 0])


class PaymentArrays(NamedTuple):
    """The same by contract, state or move, and year. A maturity has no year."""

    start: Floats
    end: Floats
    on_move: Floats
    maturity: Floats


def sum_at_risk(model: StateModel, on_move: Quantity, on_staying: Quantity) -> Quantity:
    """What each move costs beyond staying: its benefit, and the change in what is held."""
    return on_move + model.at_target(on_staying) - model.at_source(on_staying)


def expected_outgo(
    model: StateModel, chance: Quantity, on_move: Quantity, on_staying: Quantity
) -> Quantity:
    """What a policy in each state is expected to need at a period's end."""
    return on_staying + model.leaving(chance * sum_at_risk(model, on_move, on_staying))


def prospective(
    contracts: Contracts, payments: Payments, chance: Quantity, discount: Quantity, label: str
) -> Quantity:
    """The value of the payments still to come, by state, before each anniversary's payments.

    Vᵢ(k) = startᵢ + v·Σⱼ pᵢⱼ·(on moveᵢⱼ + endⱼ + Vⱼ(k+1)), backwards from the term.
    """
    if all(payment.is_nil for payment in payments):
        return NIL
    model, backwards = contracts.model, Recursion(contracts.years)
    next_year = backwards.previous(model.nobody)
    outgo = expected_outgo(model, chance, payments.on_move, payments.end + next_year)
    value = when(contracts.matures, payments.maturity, payments.opening + discount * outgo)
    value = value.named(label, note="At the anniversary, before that day's payments")
    backwards.carry(next_year, value)
    return backwards.solved(value)
