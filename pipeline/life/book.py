"""Sorts a batch of policies into cells, so that each distinct contract is valued once."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from thiele.pipeline.arrays import Bools, Floats, Ints
from thiele.pipeline.assumptions.assumptions import Assumptions
from thiele.pipeline.assumptions.exceptions import Segments, exceptions_of
from thiele.pipeline.assumptions.run_data import RunData
from thiele.pipeline.caching import cached_property
from thiele.pipeline.distinct import combined, runs, sorting
from thiele.pipeline.life.bearing import Needs, idle_keys
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.contracts import Contracts, Part, Tariff
from thiele.pipeline.life.covers import has_cost_for_each_policy
from thiele.pipeline.life.formula.own_rows import OwnRows
from thiele.pipeline.life.further_columns import (
    unpacked,
)
from thiele.pipeline.life.marks import (
    CLAIMS_FROM,
    COSTS_FROM,
    FURTHER_COVER,
    MARKS,
    MATURED,
    RISE,
    mark,
)
from thiele.pipeline.life.moments import Positions
from thiele.pipeline.life.states import ENDED, state_model
from thiele.pipeline.life.terms import PREFIXES, Terms, rests_on_premium_paid
from thiele.schemas.assumptions.bases import Basis, BasisException
from thiele.schemas.life.formula_set import FormulaSet
from thiele.schemas.life.products import Product
from thiele.schemas.references import BasisName, ProbabilityTableName, Reference, TableName
from thiele.schemas.run_file import RunFile
from thiele.schemas.tracing import peek, traced
from thiele.schemas.usage import Usage

Columns = dict[str, NDArray[Any]]
GROUP_SIZE = 300_000
"""Contracts × years × moves in one group: enough to be worth recording its formulas."""
_NOT_KNOWN = -1.0
_POSITION = ("month", "state", "frequency")
_AMOUNTS = ("row", "amount", "count", "is_main", "gross_premium")
_OF_COVERS = {"further_cover": FURTHER_COVER, "costs_from": COSTS_FROM, "claims_from": CLAIMS_FROM}
_OF_OPTIONS = ("instalments", "days", "paying_years")


@dataclass(frozen=True)
class Book:
    run_file: RunFile
    assumptions: Assumptions
    needs: Needs = Needs.ALL
    bases: tuple[Basis, ...] | None = None
    """Those on which policies are valued beside their tariffs; None for all of the run file."""
    has_formulas: bool = True

    @classmethod
    def of(cls, valuation: RunData, needs: Needs = Needs.ALL) -> Self:
        return cls(valuation.run_file, valuation.assumptions, needs)

    def on(self, *bases: Basis) -> Self:
        """For these bases and the tariffs alone: no other's exceptions split its contracts."""
        return replace(self, bases=bases)

    @property
    def by_formula(self) -> Bools:
        """For each of the `tariffs`: it is a formula product."""
        return np.array([tariff.formulas is not None for tariff in self.tariffs])

    def without_formulas(self) -> Self:
        """For a stage that needs a tariff: the policies of formula products are left out."""
        return replace(self, has_formulas=False)

    @cached_property
    def tariffs(self) -> list[Tariff]:
        return [
            Tariff(name, sold, state_model(sold), self.run_file.bases, self.assumptions)
            for name, product in self.run_file.products.items()
            for sold in product.by_generation()
        ]

    def cells(
        self, policies: pl.DataFrame, *, apart: bool = False, group: Ints | None = None
    ) -> Iterator[Cells]:
        """Groups that cover every policy once for each of its parts.

        With `apart`, no two positions share a contract, so that discounting may start at time 0.
        Rows of different `group` share no position.
        """
        if policies.is_empty():
            return
        segments, segment = self.segments(policies)
        columns = self._with_early_deaths(self.columns(policies)) | {"segment": segment}
        columns = _with_bonus_parts(columns, policies)
        keys = [name for name in columns if name not in (*_POSITION, *_AMOUNTS, "rise")]
        size = len(columns["row"])
        contract_key = combined((columns[name] for name in keys), size)
        within = [columns[name] for name in _POSITION]
        within += [] if group is None else [group[columns["row"]]]
        by_formula = self.by_formula
        within += [columns["row"] * by_formula[columns["tariff"]]] if by_formula.any() else []
        position_key = combined((contract_key, *within), size)
        order = sorting(position_key)
        position_starts, position = runs(position_key[order])
        of_position = order[position_starts]
        contract_starts, contract = runs((position_key if apart else contract_key)[of_position])
        contracts = {name: columns[name][of_position[contract_starts]] for name in keys}
        contract_starts = np.append(contract_starts, len(of_position))
        position_starts = np.append(position_starts, size)
        for low, high in self._groups(contracts):
            tariff = self.tariffs[contracts["tariff"][low]]
            if tariff.formulas and not self.has_formulas:
                continue
            first, last = contract_starts[low], contract_starts[high]
            own, entries = of_position[first:last], slice(*position_starts[[first, last]])
            rows, amount, count, is_main, premium = (columns[n][order[entries]] for n in _AMOUNTS)
            month, state, frequency = (columns[name][own].astype(np.int64) for name in _POSITION)
            cells = Cells(
                self.contracts({key: own[low:high] for key, own in contracts.items()}, segments),
                Positions(contract[first:last] - low, state, month, frequency),
                rows, position[entries] - first, amount, count, is_main, premium,
            )  # fmt: skip
            if "rise" in columns:
                cells = replace(cells, rise=columns["rise"][order[entries]])
            if tariff.formulas:
                yield replace(cells, own=OwnRows.of(tariff.formulas, unpacked(policies), rows))
            else:
                yield self._without_idle_keys(cells, contracts["tariff"][low])

    def by_row(
        self,
        policies: pl.DataFrame,
        names: list[str],
        value: Callable[[Cells], Mapping[str, Floats]],
        *,
        apart: bool = False,
        group: Ints | None = None,
    ) -> dict[str, Floats]:
        """Columns in the order of the policies: what `value` gives, added over parts."""
        result = {name: np.zeros(policies.height) for name in names}
        for cells in self.cells(policies, apart=apart, group=group):
            for name, amounts in value(cells).items():
                np.add.at(result[name], cells.rows, amounts)
        return result

    def columns(self, policies: pl.DataFrame) -> Columns:
        """What tells contracts apart, in the order to sort by; then positions and amounts.

        A matured policy stands at its term, and none of its row counts.
        """
        policies = unpacked(policies)
        terms, rows = self._terms(policies).with_ages(policies.lazy())
        marks = {name: mark(policies.columns, name, name == RISE) for name in MARKS}
        marks = {name: value for name, value in marks.items() if name in policies.columns}
        amount = pl.col("sum_insured") / marks[RISE] if RISE in marks else pl.col("sum_insured")
        month, count = terms.elapsed, pl.col("count")
        if MATURED in marks:
            month = pl.min_horizontal(month, 12 * terms.term)
            count = pl.when(marks[MATURED] > 0).then(0.0).otherwise(count)
        by_policy = terms.where(has_cost_for_each_policy) & ~marks.get(FURTHER_COVER, pl.lit(0)).gt(
            0
        )
        needs_paid = terms.where(rests_on_premium_paid)
        units = pl.when(amount > 0).then(amount).otherwise(1.0)
        paid_up = pl.col("paid_up").fill_null(False) | terms.lacks_a_life
        of_lives = {
            "sex": terms.of_lives(lambda life: pl.col(f"{PREFIXES[life]}sex") == "F"),
            "age": terms.of_lives(terms.entry_age),
            "born": terms.of_lives(
                terms.birth_year if self._by_birth_year else lambda _: pl.lit(0)
            ),
        }
        lives = {
            f"{key}{life}": values[life].fill_null(0)
            for life in range(terms.life_count)
            for key, values in of_lives.items()
        }
        frequency = pl.when(terms.paid_at_once).then(1).otherwise("premium_frequency")
        frame = rows.select(
            tariff=self._tariff_number(),
            part=paid_up.cast(pl.Int8),
            **self._of_options(terms, paid_up, frequency),
            term=terms.term,
            premium_term=terms.premium_term,
            single=(terms.premium_term == 1) & (frequency == 1),
            deferral=terms.deferral,
            **{name: value.cast(pl.Int16) for name, value in lives.items()},
            extra_mortality=pl.col("extra_mortality").fill_null(0.0),
            sum_insured=amount > 0,
            policies=pl.when(by_policy).then(1 / units).otherwise(0.0),
            paid_premium=pl.when(needs_paid & ~paid_up)
            .then(pl.col("gross_premium") / units)
            .fill_null(_NOT_KNOWN),
            **{
                key: marks[name].cast(pl.Int16) for key, name in _OF_COVERS.items() if name in marks
            },
            **({"rise": marks[RISE]} if RISE in marks else {}),
            month=month,
            state=self._state_number(),
            frequency=frequency,
            amount=amount,
            count=count,
            gross_premium="gross_premium",
        )
        columns = {column.name: column.to_numpy() for column in frame.collect()}
        size = policies.height
        return columns | {"row": np.arange(size), "is_main": np.ones(size, dtype=np.bool_)}

    def segments(self, policies: pl.DataFrame) -> tuple[Segments, Ints]:
        """Policies that an exception tells apart are different contracts."""
        named = self._untraced.bases
        tariffs = {n for sold in self._untraced_tariffs for n in (sold.basis, sold.reserving_basis)}
        tariffs |= {name for name in self._named_in_formulas if isinstance(name, BasisName)}
        others = named.values() if self.bases is None else self.bases
        return Segments.of(
            unpacked(policies), [*(named[n] for n in named if n in tariffs), *others]
        )

    def contracts(self, columns: Columns, segments: Segments) -> Contracts:
        """From columns whose rows all have one tariff and one part."""
        tariff = self.tariffs[columns["tariff"][0]]

        def by_life(key: str) -> Ints:
            lives = range(tariff.product.life_count)
            return np.stack([columns[f"{key}{life}"] for life in lives], axis=1).astype(np.int64)

        paid = columns["paid_premium"]
        return Contracts(
            tariff=tariff,
            part=Part(columns["part"][0]),
            sex=by_life("sex"),
            age=by_life("age"),
            birth_year=by_life("born"),
            extra_mortality=columns["extra_mortality"],
            term=columns["term"],
            premium_term=columns["premium_term"],
            single=columns["single"],
            deferral=columns["deferral"],
            sum_insured=columns["sum_insured"].astype(np.float64),
            policies=columns["policies"],
            paid_premium=np.where(paid == _NOT_KNOWN, np.nan, paid),
            segment=columns["segment"],
            segments=segments,
            **{key: columns.get(key) for key in (*_OF_COVERS, *_OF_OPTIONS)},
        )

    @cached_property
    def _untraced(self) -> RunFile:
        """For sorting policies into cells, which is no use of a key."""
        return traced(self.run_file, Usage())

    @cached_property
    def _untraced_tariffs(self) -> list[Product]:
        return [sold for p in self._untraced.products.values() for sold in p.by_generation()]

    @cached_property
    def _named_in_formulas(self) -> list[Reference]:
        texts = (text for p in self._untraced_tariffs for text in FormulaSet.of(p).all.values())
        return [name for text in texts for name in text.references()]

    def _of_options(self, terms: Terms, paid_up: pl.Expr, frequency: pl.Expr) -> dict[str, pl.Expr]:
        """What tells contracts apart only under some option of their product."""

        def under(
            option: Callable[[Product], bool], value: pl.Expr, otherwise: int
        ) -> pl.Expr | None:
            if not any(map(option, self._untraced_tariffs)):
                return None
            rows = terms.where(lambda product: any(map(option, product.by_generation())))
            return pl.when(rows).then(value).otherwise(otherwise).cast(pl.Int16)

        day = pl.col("issue_date").dt.day()
        paying = pl.when(paid_up | terms.paid_at_once).then(0).otherwise(terms.premium_term)
        columns = {
            "late": under(lambda p: p.true_days, day > 1, 0),
            "days": under(lambda p: p.true_days, day - 1, 0),
            "instalments": under(
                lambda p: p.true_premiums or p.reserve_premium != "tariff", frequency, 1
            ),
            "paying_years": under(lambda p: not p.lapses_after_premiums, paying, 0),
        }
        return {name: value for name, value in columns.items() if value is not None}

    def _terms(self, policies: pl.DataFrame) -> Terms:
        """The age rule is used only where an age comes from a date of birth."""
        terms = Terms(self._untraced)
        if policies["entry_age"].has_nulls() or terms.life_count > 1:
            return Terms(self._untraced.model_copy(update={"valuation": self.run_file.valuation}))
        return terms

    def _without_idle_keys(self, cells: Cells, number: int) -> Cells:
        """The same values, but reading a key that has no bearing on these cells is no use of it."""
        tariff, untraced = self.tariffs[number], self._untraced_tariffs[number]
        idle = {key: peek(untraced, key) for key in idle_keys(untraced, cells, self.needs)}
        tariff = replace(tariff, product=tariff.product.model_copy(update=idle))
        return replace(cells, contracts=replace(cells.contracts, tariff=tariff))

    def _with_early_deaths(self, columns: Columns) -> Columns:
        """A guarantee does not hold for a life that died before the annuity began."""
        state, count = columns["state"], columns["count"]
        for number, product in enumerate(self._untraced_tariffs):
            if product.guarantee_years:
                early = (columns["tariff"] == number) & (state > 0)
                early &= columns["month"] <= 12 * columns["deferral"]
                instead = self.tariffs[number].model.before_the_start[state * early]
                state = np.where(early & (instead != ENDED), instead, state)
                count = np.where(early & (instead == ENDED), 0.0, count)
        return columns | {"state": state, "count": count}

    def _groups(self, contracts: Columns) -> Iterator[tuple[int, int]]:
        """Ranges of sorted contracts that share a tariff and a part, and are not too many."""
        moves = np.array([_bulk(tariff) for tariff in self.tariffs])
        size = np.cumsum((contracts["term"] + 1) * moves[contracts["tariff"]])
        alike = (contracts[name] for name in ("tariff", "part", "late") if name in contracts)
        group = combined((*alike, size // GROUP_SIZE), len(size))
        return pairwise([*runs(group)[0].tolist(), len(size)])

    @cached_property
    def _by_birth_year(self) -> bool:
        """Years of birth split cells only where some rate depends on them."""
        rates = [move.rate for p in self._untraced.products.values() for move in p.transitions]
        rates += [
            ProbabilityTableName(name)
            for name in self._named_in_formulas
            if isinstance(name, TableName)
        ]
        for whole in self._untraced.bases.values():
            parts: list[Basis | BasisException] = [whole, *exceptions_of(whole)]
            for own in parts:
                rates += [
                    own.mortality,
                    *(r for to in own.transitions.values() for r in to.values()),
                ]
        return any(
            rate is not None and self.assumptions.depends_on_birth_year(rate) for rate in rates
        )

    def _tariff_number(self) -> pl.Expr:
        products, names = self.run_file.products, [tariff.name for tariff in self.tariffs]
        firsts = {name: names.index(name) for name in products}
        number = pl.col("product").replace_strict(firsts, return_dtype=pl.Int32)
        for name, product in products.items():
            for generation in product.generations:
                later = pl.col("issue_date") >= generation.issued_from
                number += ((pl.col("product") == name) & later).cast(pl.Int32)
        return number

    def _state_number(self) -> pl.Expr:
        number = pl.lit(0, pl.Int8)
        for name, model in {tariff.name: tariff.model for tariff in self.tariffs}.items():
            if len(model.states) > 1:
                numbers = {state: index for index, state in enumerate(model.names)}
                own = pl.col("state").replace_strict(numbers, default=0, return_dtype=pl.Int8)
                number = pl.when(pl.col("product") == name).then(own).otherwise(number)
        return number


def _bulk(tariff: Tariff) -> int:
    """About how many figures a year of one contract takes."""
    formulas = tariff.formulas
    by_duration = formulas and formulas.timed_states and "annuity_value()" in formulas.used
    return len(tariff.model.moves) * (8 if by_duration else 1)


def _with_bonus_parts(main: Columns, policies: pl.DataFrame) -> Columns:
    parts = [main]
    for name, part in (("bonus_sum", Part.PAID_UP), ("bonus_account", Part.ACCOUNT)):
        if len(rows := (policies[name] > 0).arg_true().to_numpy()):
            bonus = {key: values[rows] for key, values in main.items()}
            bonus["amount"] = policies[name].to_numpy()[rows]
            if part == Part.PAID_UP and "rise" in bonus:
                bonus["amount"] /= bonus["rise"]
            own = {"part": part, "sum_insured": True, "policies": 0, "is_main": False}
            for key, value in (own | {"paid_premium": 0}).items():
                bonus[key][:] = value
            parts.append(bonus)
    if len(parts) == 1:
        return main
    return {key: np.concatenate([part[key] for part in parts]) for key in main}
