"""Distinct contracts of one tariff. Arrays run over [contract, state or move, policy year]."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from enum import IntEnum
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from thiele.pipeline.arrays import Bools, Floats, Ints
from thiele.pipeline.assumptions.assumptions import Assumptions
from thiele.pipeline.assumptions.exceptions import Segments, exceptions_of
from thiele.pipeline.assumptions.steps import by_year
from thiele.pipeline.caching import cached_property
from thiele.pipeline.formulas.nodes import Timeline
from thiele.pipeline.formulas.notation import (
    NIL,
    Quantity,
    equal,
    fixed,
    given,
    given_if_any,
    least,
    quantity,
    steps,
    when,
)
from thiele.pipeline.life.states import During, StateModel
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.life.formula_set import FormulaSet
from thiele.schemas.life.products import Product
from thiele.schemas.tracing import peek, used_if

DAYS_IN_A_MONTH = 365.25 / 12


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

    @cached_property
    def formulas(self) -> FormulaSet | None:
        """None for a product of a fixed kind."""
        return FormulaSet.of(self.product) if self.product.kind == "formula" else None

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
    segment: Ints
    segments: Segments
    """Which exceptions of a basis apply to each `segment`."""
    further_cover: Ints | None = None
    costs_from: Ints | None = None
    claims_from: Ints | None = None
    """As in `marks`; None where each policy has one row."""
    instalments: Ints | None = None
    """Of premiums, a year. This and the next two are None unless some product needs them."""
    days: Ints | None = None
    """From the first of the month to an annuity's true day. They are all 0, or none is."""
    paying_years: Ints | None = None
    """The policy's years of regular premiums, for its bonus too; 0 if it is paid up."""

    def __len__(self) -> int:
        return len(self.term)

    @property
    def product(self) -> Product:
        return self.tariff.product

    @property
    def model(self) -> StateModel:
        return self.tariff.model

    def taken(self, index: Ints) -> Self:
        """The indexed contracts, in that order."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        arrays: dict[str, Any] = {
            k: v[index] for k, v in values.items() if isinstance(v, np.ndarray)
        }
        return replace(self, **arrays)

    def assumed(
        self, basis: Basis, read: Callable[[Basis], ArrayLike], needed: Bools | None = None
    ) -> Floats:
        """What `read` takes from each contract's basis, after its exceptions, by contract.

        It is read only if some contract of that basis `needed` it, and is otherwise 0.
        """
        bases, which = self.segments.split(basis, self.segment)
        wanted = np.bincount(which, needed, len(bases))
        values = [read(own) if want else 0.0 for own, want in zip(bases, wanted, strict=True)]
        table = np.array(np.broadcast_arrays(*values), dtype=np.float64)
        return table[which] if len(bases) > 1 else table

    def rate_by_year(
        self, basis: Basis, key: str, label: str, needed: Bools | None = None
    ) -> Quantity:
        """A key of the basis that may be a list by policy year."""
        rates = self.assumed(basis, lambda own: by_year(getattr(own, key), len(self.year)), needed)
        return given_if_any(label, rates, "rate", on=self.years)

    def expense(self, basis: Basis, key: str, needed: Bools | None = None) -> Quantity:
        """A policy is acquired with its main cover."""
        values = self.assumed(basis, lambda own: getattr(own.expenses, key), needed)
        unit = "rate" if key == "premium_share" else "currency"
        amount = given_if_any(f"Expenses: {key.replace('_', ' ')}", values, unit)
        if key == "acquisition" and self.further_cover is not None:
            return amount * fixed(self.further_cover == 0)
        return amount

    @cached_property
    def year(self) -> Ints:
        """Policy years from 0, to that which would begin at the longest term."""
        return np.arange(self.term.max() + 1)

    @cached_property
    def years(self) -> Timeline:
        first = np.zeros_like(self.term)
        title = "By policy year, for one unit"
        return Timeline(title, "Policy year k", len(self.year), first, self.term, backwards=True)

    @cached_property
    def running(self) -> Quantity:
        return steps(self.years) < fixed(self.term)

    @cached_property
    def matures(self) -> Quantity:
        return equal(steps(self.years), fixed(self.term))

    def by_state(self, facts: Floats) -> Quantity:
        """From an array by contract, state and year."""
        return fixed(facts, on=self.years, parts=self.model.names)

    def state_array(self, by_state: Quantity) -> Floats:
        return by_state.array(len(self), len(self.model.states), len(self.year))

    def move_array(self, by_move: Quantity) -> Floats:
        return by_move.array(len(self), len(self.model.moves), len(self.year))

    @cached_property
    def per_policy(self) -> Quantity:
        """What 1 for each policy is for a unit."""
        if not self.policies.any():
            return NIL
        has_sum = self.sum_insured * self.policies > 0
        amount = given("Sum insured", 1 / np.where(has_sum, self.policies, 1), "currency")
        return when(fixed(has_sum), 1 / amount, fixed(self.policies))

    def before(self, end: Ints) -> Floats:
        """1 in the policy years before each contract's `end`, shaped [contract, 1, year]."""
        return (self.year < end[:, None, None]).astype(np.float64)

    def commission(self, basis: Basis, due: Bools) -> Quantity:
        """The share of each premium, by year. It is read only where a premium is `due`."""

        def on_single_premium(own: Basis) -> float:
            return np.nan if (rate := own.single_premium_commission) is None else rate

        usual = self.rate_by_year(basis, "commission", "Commission", due)
        single = self.assumed(basis, on_single_premium, due & self.single)
        has_own = fixed(due & self.single & ~np.isnan(single))
        return when(has_own, given("Commission on a single premium", single, "rate"), usual)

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
    def _premium_growth(self) -> Quantity:
        return given_if_any("Growth of premiums", self.product.premium_growth, "rate")

    @cached_property
    def premium_index(self) -> Quantity:
        """Each year's premium as a multiple of the first. After the last, it stays."""
        rises = least(steps(self.years), fixed(self.premium_term - 1))
        return ((1 + self._premium_growth) ** rises).named("Index of premiums")

    def premiums_of(self, years: Quantity) -> Quantity:
        """The premiums of the first so many years, as a multiple of the first."""
        growth = self._premium_growth
        return (
            years
            if growth.is_nil
            else when(growth * growth < 1e-18, years, ((1 + growth) ** years - 1) / growth)
        )

    @cached_property
    def premiums(self) -> Quantity:
        """By state and year: the yearly premium that is due, as a multiple of the first."""
        return self.by_state(self.premium_due) * self.premium_index

    @cached_property
    def is_late(self) -> bool:
        """Instalments fall after the first of the month."""
        return self.days is not None and bool(self.days.any()) and self.product.true_days

    @cached_property
    def pays_at_month_end(self) -> bool:
        """In arrears, a later day takes an instalment into the next month."""
        return self.product.in_arrears and not self.is_late

    @cached_property
    def wait(self) -> Quantity:
        """The part of its month that has passed when an annuity's instalment is paid."""
        if self.days is None or not self.is_late:
            return quantity(float(self.pays_at_month_end))
        days = given("Days from the first of the month", self.days, note="As in the issue date")
        return (days / DAYS_IN_A_MONTH).named("Part of the month before an instalment")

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

    def lapsing(self, basis: Basis) -> Floats:
        """1 in the years in which lapses are expected: where they `may_lapse`, or while paying."""
        if self.paying_years is None or peek(self.product, "lapses_after_premiums"):
            return self.may_lapse
        lapse = any(np.any(peek(own, "lapse")) for own in (basis, *exceptions_of(basis)))
        used_if(lapse and self.may_lapse.any(), self.product, "lapses_after_premiums")
        return self.may_lapse * self.before(self.paying_years)
