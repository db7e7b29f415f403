"""The rates of a state model's transitions, and which of them are deaths."""

from thiele.pipeline.assumptions.assumptions import table_name
from thiele.pipeline.life.contracts import Tariff
from thiele.pipeline.life.states import Move
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.assumptions.rates import Probability
from thiele.schemas.tracing import peek

OLD_AGE = 90
"""A table that reaches this age may be one of mortality."""


def rate_of(move: Move, tariff: Tariff, basis: Basis) -> Probability:
    """The basis's own for this transition, else the product's, else the basis's mortality.

    One that has a formula for its chance takes no part in the yearly rates.
    """
    if (declared := move.declared) is None:
        return basis.mortality
    if peek(declared, "chance") is not None:
        return 0.0
    if declared.to in (replaced := basis.transitions.get(declared.source, {})):
        return replaced[declared.to]
    return basis.mortality if declared.rate is None else declared.rate


def deaths(tariff: Tariff, basis: Basis) -> list[bool]:
    """For each move, whether it is certain past the end of its table. Only death is.

    Where no move out of a state is known to be death, a final one is if its rates are those of the
    basis's mortality or run into old age.
    """
    moves = tariff.model.moves
    known = {move.source for move in moves if move.is_death}

    def may_be_death(move: Move) -> bool:
        name = table_name(rate_of(move, tariff, basis))
        if name is None or name == table_name(peek(basis, "mortality")):
            return True
        return bool(tariff.assumptions.tables[name].last_age.min() >= OLD_AGE)

    return [
        move.fails_status and (move.is_death if move.source in known else may_be_death(move))
        for move in moves
    ]
