"""Every product as states and the moves between them."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Literal

import numpy as np

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.caching import cached_property
from thiele.pipeline.formulas.notation import (
    NIL,
    Quantity,
    each,
)
from thiele.schemas.life.formula_set import FormulaSet
from thiele.schemas.life.policies import FURTHER_LIVES
from thiele.schemas.life.products import Product, Transition
from thiele.schemas.tracing import peek

ENDED = -1
"""The target of a move that ends the policy."""
LIVES = ("first", *FURTHER_LIVES)
DEATH = ("dead", "death", "died", "deceased", "tot", "tod", "verstorben")
"""A final state of such a name is death, whatever the rates that lead to it."""
During = Literal["term", "guarantee", "no_guarantee", "deferral", "payment"]
Group = tuple[int, ...]


@dataclass(frozen=True)
class State:
    name: str
    alive: Group = ()
    """Which of the insured lives are alive in it."""
    pays: float = 0.0
    maturity: float = 0.0
    premiums: bool = False
    lapses: bool = False
    lasts: Literal["term", "guarantee", "never"] = "term"
    """How long a policy in this state stays on the books."""
    guaranteed: float = 0.0
    """What the annuity began with, and so pays at least in its guarantee period."""


@dataclass(frozen=True)
class Move:
    name: str
    source: int
    target: int
    pays: float = 0.0
    during: During = "term"
    fails_status: bool = False
    """The life, or the status of several lives, fails with it."""
    is_death: bool = False
    """It is known to fail by death, and not by illness, say."""
    declared: Transition | None = None


@dataclass(frozen=True)
class StateModel:
    states: tuple[State, ...]
    moves: tuple[Move, ...]
    next_month: tuple[int, ...] = ()
    """Where states are split by the months spent in them: what staying in each leads to."""

    @cached_property
    def source(self) -> Ints:
        return np.array([move.source for move in self.moves], dtype=np.int64)

    @cached_property
    def target(self) -> Ints:
        return np.array([move.target for move in self.moves], dtype=np.int64)

    @property
    def names(self) -> list[str]:
        return [state.name for state in self.states]

    @property
    def move_names(self) -> list[str]:
        """For a sheet, where two moves between the same states must differ."""
        periods = {"term": "", "no_guarantee": " outside the guarantee"}
        return [
            move.name + periods.get(move.during, f" in the {move.during}") for move in self.moves
        ]

    @cached_property
    def before_the_start(self) -> Ints:
        """What each state comes to where its deaths were before a guaranteed annuity began."""
        unbound = {s.alive: n for n, s in enumerate(self.states) if s.guaranteed == s.pays}
        return np.array([unbound[s.alive] if s.alive else ENDED for s in self.states])

    def by_state(self, key: str) -> Floats:
        """One attribute of every state, shaped to broadcast over [contract, state, year]."""
        return np.array([getattr(state, key) for state in self.states], dtype=float)[:, None]

    def each_state(self, key: str) -> Quantity:
        return each(self.names, (float(getattr(state, key)) for state in self.states))

    def each_move(self, key: str) -> Quantity:
        return each(self.move_names, (float(getattr(move, key)) for move in self.moves))

    @property
    def nobody(self) -> Quantity:
        """0 in each state."""
        return each(self.names, [0] * len(self.states))

    def at_source(self, by_state: Quantity) -> Quantity:
        """For each move, the value in the state that it leaves."""
        return each(self.move_names, (by_state[move.source] for move in self.moves))

    def at_target(self, by_state: Quantity) -> Quantity:
        """For each move, the value in the state that it leads to; 0 if it ends the policy."""
        targets = (0 if move.target == ENDED else by_state[move.target] for move in self.moves)
        return each(self.move_names, targets)

    def aged(self, staying: Quantity) -> Quantity:
        """By state: where those who make no move are a month later."""
        if not self.next_month:
            return staying
        return self._grouped(staying, np.array(self.next_month))

    def a_month_on(self, by_state: Quantity) -> Quantity:
        """For each state, the value in that which staying in it leads to."""
        if not self.next_month:
            return by_state
        return each(self.names, (by_state[later] for later in self.next_month))

    def leaving(self, by_move: Quantity) -> Quantity:
        """For each state, the sum over the moves out of it."""
        return self._grouped(by_move, self.source)

    def arriving(self, by_move: Quantity) -> Quantity:
        return self._grouped(by_move, self.target)

    def _grouped(self, by_move: Quantity, state_of: Ints) -> Quantity:
        sums = [NIL] * len(self.states)
        for move, state in enumerate(state_of.tolist()):
            if state != ENDED:
                sums[state] += by_move[move]
        return each(self.names, sums)


def state_model(product: Product) -> StateModel:
    return _declared(product) if product.states else _of_lives(product)


def _declared(product: Product) -> StateModel:
    """A state that nobody leaves and in which nothing is paid ends the policy."""
    premiums_in = product.premiums_in or product.states[:1]
    in_use = {move.source for move in product.transitions} | set(premiums_in)
    in_use |= {
        name for name, amount in [*product.pays.items(), *product.maturity.items()] if amount
    }
    in_use |= FormulaSet.of(product).states_named
    states = tuple(
        State(
            name,
            pays=product.pays.get(name, 0.0),
            maturity=product.maturity.get(name, 0.0),
            premiums=name in premiums_in,
            lapses=name in premiums_in,
            lasts="term" if name in in_use else "never",
        )
        for name in product.states
    )
    final = {*product.states} - {move.source for move in product.transitions}
    by_mortality = {
        move.to
        for move in product.transitions
        if peek(move, "rate") is None and peek(move, "chance") is None
    }
    dead = {name for name in final if name in by_mortality or name.casefold() in DEATH}
    moves = tuple(
        Move(
            f"{move.source} to {move.to}",
            product.states.index(move.source),
            product.states.index(move.to) if move.to in in_use else ENDED,
            pays=0.0 if isinstance(pays := move.pays, str) else pays or 0.0,
            fails_status=move.to in final,
            is_death=move.to in dead,
            declared=move,
        )
        for move in product.transitions
    )
    return StateModel(states, moves)


def _of_lives(product: Product) -> StateModel:
    """A state for each set of lives that keeps the policy going, and one for after their death."""
    everyone = range(product.life_count)
    fewest = product.life_count if product.lives == "first_death" else 1
    groups = [g for n in range(len(everyone), fewest - 1, -1) for g in combinations(everyone, n)]
    states = [_alive(product, group) for group in groups]
    if product.guarantee_years:
        return _with_guarantee(states)
    moves = [
        _move(states, source, target)
        for source, before in enumerate(groups)
        for target, after in enumerate(groups)
        if set(after) < set(before)
    ]
    target = ENDED
    if product.kind == "fixed_term":
        target = len(states)
        states.append(State("dead", maturity=1.0))
    pays = float(product.kind in ("term", "whole_life", "endowment"))
    moves += [_death(states, source, target, pays=pays) for source in range(len(groups))]
    return StateModel(tuple(states), tuple(moves))


def _with_guarantee(living: list[State]) -> StateModel:
    """The amount with which an annuity begins is paid to the end of its guarantee period.

    A death in the deferral may change that amount. Each such amount has its own states, which are
    named after it: "second at 0.6".
    """
    whole = living[0].pays
    amounts = list(dict.fromkeys(state.pays for state in living))
    states = []
    for amount in amounts:
        begins = [{*state.alive} for state in living if state.pays == amount]
        later = [state for state in living if any({*state.alive} <= group for group in begins)]
        states += [
            replace(
                state, name=state.name + f" at {amount:g}" * (amount != whole), guaranteed=amount
            )
            for state in [*later, State("dead", pays=amount, lasts="guarantee")]
        ]
    number = {(state.alive, state.guaranteed): index for index, state in enumerate(states)}
    moves, deaths = [], []
    for source, state in enumerate(states):
        for after in (other for other in living if {*other.alive} < {*state.alive}):
            target = number[after.alive, state.guaranteed]
            if state.pays == state.guaranteed != after.pays:
                moves.append(_move(states, source, number[after.alive, after.pays], "deferral"))
                moves.append(_move(states, source, target, "payment"))
            else:
                moves.append(_move(states, source, target))
        if state.alive:
            deaths.append(_death(states, source, number[(), state.guaranteed], "guarantee"))
            deaths.append(_death(states, source, ENDED, "no_guarantee"))
    return StateModel(tuple(states), (*moves, *deaths))


def _move(states: list[State], source: int, target: int, during: During = "term") -> Move:
    return Move(f"{states[source].name} to {states[target].name}", source, target, during=during)


def _death(
    states: list[State], source: int, target: int, during: During = "term", pays: float = 0.0
) -> Move:
    name = f"{states[source].name} to dead"
    return Move(name, source, target, pays, during, fails_status=True, is_death=True)


def _alive(product: Product, group: Group) -> State:
    everyone = len(group) == product.life_count
    whole = {1: "alive", 2: "both"}.get(product.life_count, "all")
    name = whole if everyone else "+".join(LIVES[life] for life in group)
    is_own = 0 in group if product.lives == "reversionary" else everyone
    if product.kind != "annuity":
        share = 0.0
    elif name in product.pays:
        share = product.pays[name]
    elif product.lives == "number_alive":
        share = product.pays_by_number_alive[len(group) - 1]
    else:
        share = 1.0 if is_own else product.survivor_share
    usually_pays_premiums = product.lives != "reversionary" or is_own
    return State(
        name,
        alive=group,
        pays=share,
        maturity=float(product.kind in ("endowment", "pure_endowment", "fixed_term")),
        premiums=name in product.premiums_in if product.premiums_in else usually_pays_premiums,
        lapses=True,
    )
