"""A policy's ages and terms, with the defaults that its product gives them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import polars as pl

from thiele.pipeline.assumptions.calendar import age_on, month_number
from thiele.pipeline.life.states import State, state_model
from thiele.schemas.life.policies import FURTHER_LIVES
from thiele.schemas.life.products import Product
from thiele.schemas.run_file import RunFile
from thiele.schemas.section import LAST_AGE
from thiele.schemas.tracing import peek

PREFIXES = ("", *(f"{life}_" for life in FURTHER_LIVES))
"""What stands before `sex` and `birth_date` in the columns of each life."""


@dataclass(frozen=True)
class Terms:
    """Expressions over the input `policies`."""

    run_file: RunFile
    has_ages: bool = False
    """The frame has come through `with_ages`."""

    def with_ages(self, policies: pl.LazyFrame) -> tuple[Self, pl.LazyFrame]:
        """Works each entry age out once, since most terms need them and calendars are slow."""
        ages = {f"_age{life}": self.entry_age(life) for life in range(self.life_count)}
        return replace(self, has_ages=True), policies.with_columns(**ages)

    def where(self, holds: Callable[[Product], Any]) -> pl.Expr:
        """The policies of the products for which something holds."""
        names = [name for name, product in self.run_file.products.items() if holds(product)]
        return pl.col("product").is_in(names) if names else pl.lit(False)

    @property
    def has_formulas(self) -> pl.Expr:
        return self.where(lambda product: product.kind == "formula")

    def insures(self, life: int) -> pl.Expr:
        return self.where(lambda product: product.life_count > life) if life else pl.lit(True)

    def in_state(self, holds: Callable[[Product, State], Any]) -> pl.Expr:
        """The policies whose present state is one for which something holds."""
        found = [pl.lit(False)]
        for name, product in self.run_file.products.items():
            states = state_model(product).states
            if names := [state.name for state in states if holds(product, state)]:
                now = pl.col("state").fill_null(states[0].name)
                found.append((pl.col("product") == name) & now.is_in(names))
        return pl.any_horizontal(found)

    def is_alive(self, life: int) -> pl.Expr:
        """Insured, and not dead by the policy's state. A state model names no lives."""
        dead = self.in_state(lambda p, state: not p.states and life not in state.alive)
        return self.insures(life) & ~dead

    @property
    def life_count(self) -> int:
        return max((product.life_count for product in self.run_file.products.values()), default=1)

    @property
    def elapsed(self) -> pl.Expr:
        """Whole months from the first of the issue month to time 0."""
        now = self.run_file.valuation.time_zero
        return now.year * 12 + now.month - 1 - month_number(pl.col("issue_date"))

    def age_by_birth(self, life: int) -> pl.Expr:
        issued = pl.col("issue_date")
        start = issued - pl.duration(days=issued.dt.day() - 1)
        birth = pl.col(f"{PREFIXES[life]}birth_date")
        return age_on(birth, start, self.run_file.valuation.age_rule).clip(lower_bound=0)

    def entry_age(self, life: int) -> pl.Expr:
        if self.has_ages:
            return pl.col(f"_age{life}")
        if life == 0:
            return pl.coalesce("entry_age", self.age_by_birth(0))
        return pl.when(self.insures(life)).then(self.age_by_birth(life))

    def birth_year(self, life: int) -> pl.Expr:
        born = pl.col(f"{PREFIXES[life]}birth_date").dt.year()
        return pl.coalesce(born, pl.col("issue_date").dt.year() - pl.col("entry_age"))

    @property
    def youngest(self) -> pl.Expr:
        """The lowest entry age."""
        return pl.min_horizontal(self.entry_age(life) for life in range(self.life_count))

    @property
    def term(self) -> pl.Expr:
        return pl.coalesce("term", LAST_AGE + 1 - self.youngest)

    @property
    def deferral(self) -> pl.Expr:
        return pl.col("deferral").fill_null(0)

    @property
    def guarantee_years(self) -> pl.Expr:
        years = {name: product.guarantee_years for name, product in self.run_file.products.items()}
        return pl.col("product").replace_strict(years, default=0, return_dtype=pl.Int64)

    @property
    def premium_term(self) -> pl.Expr:
        is_annuity = self.where(lambda product: product.kind == "annuity")
        is_annuity |= self.has_formulas & (self.deferral > 0)
        usual = pl.when(is_annuity).then(self.deferral.clip(lower_bound=1)).otherwise(self.term)
        return pl.coalesce("premium_term", usual)

    @property
    def paid_at_once(self) -> pl.Expr:
        """Whatever the frequency. Only a policy of one year pays one premium in instalments."""
        is_annuity = self.where(lambda product: product.kind == "annuity")
        once = (pl.col("premium_term") == 1).fill_null(is_annuity & (self.deferral <= 1))
        return once & pl.col("term").ne_missing(1)

    def rise(self, months: pl.Expr) -> pl.Expr | None:
        """A row's annuity on the evening before so many months from issue, over its first amount.

        It is 1 where the row gives that first amount, and None if all do.
        """
        year = pl.min_horizontal((months - 1) // 12, self.term - 1) - self.deferral
        year, rise = year.clip(lower_bound=0).cast(pl.Float64), None
        for name, product in self.run_file.products.items():
            if peek(product, "sum_insured_at") == "valuation":
                index = (1 + product.growth) ** year * (year * (product.schedule == "rising") + 1)
                others = 1.0 if rise is None else rise
                rise = pl.when(pl.col("product") == name).then(index).otherwise(others)
        return rise

    @property
    def lacks_a_life(self) -> pl.Expr:
        """The row does not describe one of the lives for which it was priced."""
        lives = range(self.life_count)
        lacking = (self.insures(life) & ~self.describes(life) for life in lives)
        return pl.any_horizontal(lacking) if len(lives) > 1 else pl.lit(False)

    def describes(self, life: int) -> pl.Expr:
        given = pl.col(f"{PREFIXES[life]}birth_date").is_not_null()
        if life == 0:
            return given | pl.col("entry_age").is_not_null()
        return given & pl.col(f"{PREFIXES[life]}sex").is_not_null() & self.insures(life)

    def of_lives(self, value: Callable[[int], pl.Expr]) -> list[pl.Expr]:
        """For each life. Another stands in for a dead one that the row does not describe."""
        if self.life_count == 1:
            return [value(0)]
        own = [pl.when(self.describes(n)).then(value(n)) for n in range(self.life_count)]
        return [
            pl.when(self.insures(life)).then(pl.coalesce(own[life], *own))
            for life in range(self.life_count)
        ]


def rests_on_premium_paid(product: Product) -> bool:
    """Its benefits or its booked reserve do."""
    on_paid = any(sold.reserve_premium != "tariff" for sold in (product, *product.generations))
    return on_paid or product.refund == "premiums"
