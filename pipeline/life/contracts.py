"""Distinct contracts of one tariff. Arrays run over [contract, state or move, policy year]."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from thiele.pipeline.arrays import Bools, Floats, Ints
from thiele.pipeline.assumptions.assumptions import Assumptions
from thiele.pipeline.assumptions.steps import by_year
from thiele.pipeline.caching import cached_property
from thiele.pipeline.life.states import During, StateModel
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.life.products import Product


class Part(IntEnum):
    """A policy is valued as its main part and one for each kind of bonus that it holds."""

    PAYING = 0
    PAID_UP = 1
    """A paid-up policy, or a bonus sum."""
    ACCOUNT = 2
    """Bonus that accumulates at the tariff's interest, and is paid however the policy ends."""


@dataclass(frozen=True)
class Tariff:
    """One generation of a product."""

    name: str
    product: Product
    model: StateModel
    bases: Mapping[str, Basis]
    assumptions: Assumptions

    @property
    def basis(self) -> Basis | None:
        return self.bases[name] if (name := self.product.basis) else None

    @property
    def reserving_basis(self) -> Basis | None:
        return self.bases[name] if (name := self.product.reserving_basis) else None


@dataclass(frozen=True)
class Contracts:
    """All amounts are for one unit, which is usually one of sum insured."""

    tariff: Tariff
    part: Part
    sex: Ints
    """By contract and life, as are `age` at entry and `birth_year`."""
    age: Ints
    birth_year: Ints
    extra_mortality: Floats
    term: Ints
    premium_term: Ints
    single: Bools
    """The premium is paid at once. That of a one-year policy may come in instalments."""
    deferral: Ints
    sum_insured: Floats
    """1, or 0 for a policy that insures no sum."""
    policies: Floats
    """Policies to a unit, where a cost for each policy makes it matter."""
    paid_premium: Floats
    """The premium really paid, where it is known and is refunded on death; else NaN."""

    def __len__(self) -> int:
        return len(self.term)

    @property
    def product(self) -> Product:
        return self.tariff.product

    @property
    def model(self) -> StateModel:
        return self.tariff.model

    @cached_property
    def year(self) -> Ints:
        """Policy years from 0, one past the longest term. Reserves have one more."""
        return np.arange(self.term.max() + 1)

    def before(self, end: Ints) -> Floats:
        """1 in the policy years before each contract's `end`, shaped [contract, 1, year]."""
        return (self.year < end[:, None, None]).astype(np.float64)

    def commission(self, basis: Basis) -> Floats:
        """The share of each premium, by contract and policy year."""
        rates = np.tile(by_year(basis.commission, len(self.year)), (len(self), 1))
        if self.single.any() and basis.single_premium_commission is not None:
            rates[self.single] = basis.single_premium_commission
        return rates

    @cached_property
    def periods(self) -> dict[During, Bools]:
        """By contract and year: when a guaranteed annuity's moves of each sort can be made."""
        deferred = self.year < self.deferral[:, None]
        guaranteed = ~deferred & (self.year < self.deferral[:, None] + self.product.guarantee_years)
        return {
            "term": np.ones_like(deferred),
            "deferral": deferred,
            "payment": ~deferred,
            "guarantee": guaranteed,
            "no_guarantee": ~guaranteed,
        }

    @cached_property
    def leaves_books(self) -> Ints:
        """The policy year from which a policy in each state is off the books."""
        guarantee_end = np.minimum(self.deferral + self.product.guarantee_years, self.term)
        ends = {"term": self.term, "guarantee": guarantee_end, "never": 0 * self.term}
        return np.stack([ends[state.lasts] for state in self.model.states], axis=1)

    @cached_property
    def on_books(self) -> Floats:
        return (self.year < self.leaves_books[:, :, None]).astype(np.float64)

    @cached_property
    def premium_due(self) -> Floats:
        """1 where the tariff asks a premium, even if this part pays none."""
        return self.before(self.premium_term) * self.model.by_state("premiums")

    @cached_property
    def surrender_until(self) -> Ints:
        """The last month, counted from issue, with a surrender value in each state; else −1."""
        product = self.product
        by_default = product.kind in ("whole_life", "endowment", "fixed_term")
        if not (by_default or product.surrender_charge is not None or self.part == Part.ACCOUNT):
            return np.full(self.leaves_books.shape, -1)
        in_payment = (self.model.by_state("pays") + self.model.by_state("guaranteed")).T > 0
        until = 12 * np.where(in_payment, self.deferral[:, None], self.term[:, None])
        return np.where(self.model.by_state("lapses").T > 0, until, -1)

    @cached_property
    def may_lapse(self) -> Floats:
        """1 in the years with lapses. A policy that only saves does not forfeit its reserve."""
        model, product = self.model, self.product
        covers_risk = any(move.pays for move in model.moves) or (
            product.kind == "multi_state" and not model.states[0].maturity
        )
        if covers_risk:
            waits = model.by_state("lapses") * (model.by_state("pays") == 0)
            return np.asarray(self.on_books * waits)
        if self.part == Part.ACCOUNT and product.surrender_charge is None:
            return np.zeros_like(self.on_books)
        return (12 * self.year < self.surrender_until[:, :, None]).astype(np.float64)
