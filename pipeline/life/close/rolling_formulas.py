"""Rolls the policies of formula products through their periods, by their own formulas.

Each period takes over what the one before it carried, such as an account.
"""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from thiele.pipeline.arrays import Bools, Floats, Ints
from thiele.pipeline.caching import cached_property
from thiele.pipeline.findings import refusal
from thiele.pipeline.formulas.nodes import Timeline
from thiele.pipeline.formulas.notation import (
    NIL,
    Quantity,
    each,
    equal,
    fixed,
    given,
    greatest,
    least,
    when,
)
from thiele.pipeline.life.cash_flows import Prices
from thiele.pipeline.life.cells import Cells, Holding
from thiele.pipeline.life.close.books import AS_OF, YEAR, Books
from thiele.pipeline.life.formula.at_time_zero import AtTimeZero
from thiele.pipeline.life.formula.cash_flows import FormulaFlows
from thiele.pipeline.life.formula.own_rows import AS_ISSUED, formula_sets
from thiele.pipeline.life.formula.policies import FormulaPolicies
from thiele.pipeline.life.formula.run_off import FormulaRunOff
from thiele.pipeline.life.formula.scope import start_of
from thiele.pipeline.life.formula.sources import build
from thiele.pipeline.life.run_off import RunOff, months_to_term
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.life.close.close import CloseOptions
from thiele.schemas.life.close.movements import MOVES
from thiele.schemas.life.projection import Timing
from thiele.schemas.references import ProductName

OWED = ["least", "most"]
"""What the formulas owe one policy on the movement that ends its period."""
_ENTERED = ("when the state began", 0)


class _Undisturbed(FormulaRunOff):
    """Within a period, nobody dies, moves or lapses."""

    @cached_property
    def chance(self) -> Quantity:
        return each(self.model.move_names, [0] * len(self.model.moves))

    @cached_property
    def _lapse(self) -> Quantity:
        return NIL

    def _months_to_the_end(self) -> Ints:
        return months_to_term(self.cells)


def roll_formulas(
    books: Books, basis: Basis, options: CloseOptions, periods: pl.DataFrame
) -> dict[str, Floats]:
    """As `rolling.roll`, with `OWED`. A policy's periods come in their order."""
    result: dict[str, Floats] = defaultdict(partial(np.zeros, periods.height))
    products = [*formula_sets(books.opening.run_file), *formula_sets(books.closing.run_file)]
    if not products:
        return result
    periods = periods.with_row_index("_period").filter(pl.col("product").is_in(products))
    periods = periods.with_columns(
        pl.col("_since").alias(AS_OF),
        (pl.col("_begun_by") == "new_business").alias(AS_ISSUED),
        _policy=pl.col("policy_id").rank("dense") - 1,
        _turn=pl.int_range(pl.len()).over("policy_id"),
    )
    memory: dict[tuple[str, int], Floats] = defaultdict(partial(np.full, periods.height, np.nan))
    for turn in periods.sort("_turn", maintain_order=True).partition_by("_turn"):
        for cells in (cells for cells in books.cells(turn) if cells.own is not None):
            own = turn[cells.rows]
            figures = _rolled(basis, options, _continued(cells, own, memory), own, memory)
            for name, amounts in figures.items():
                result[name][own["_period"].to_numpy()] = amounts
    return result


def _continued(cells: Cells, periods: pl.DataFrame, memory: dict[tuple[str, int], Floats]) -> Cells:
    assert cells.own is not None
    policy, moved = periods["_policy"].to_numpy(), periods["_begun_by"].is_in(MOVES).to_numpy()
    memory[_ENTERED][policy[moved]] = (cells.positions.month - periods["_late"].to_numpy())[moved]
    if account := FormulaPolicies(cells).formulas.account:
        memory[account, 1][policy] -= periods["_taken"].to_numpy()
    known = {key: values[policy] for key, values in memory.items()}
    entered = np.where(np.isnan(known[_ENTERED]), cells.own.entered, known[_ENTERED])
    return replace(cells, own=replace(cells.own, memory=known, entered=entered.astype(np.int64)))


def _rolled(
    basis: Basis,
    options: CloseOptions,
    cells: Cells,
    periods: pl.DataFrame,
    memory: dict[tuple[str, int], Floats],
) -> dict[str, Floats]:
    since, until = periods["_since"].to_numpy(), periods["_until"].to_numpy()
    begins, to_term = np.maximum(-cells.positions.month, 0), months_to_term(cells)
    end = np.clip(until - since, begins, to_term)
    fund_return = partial(_actual_return, options, since)
    run_off = _Undisturbed(cells, basis, fund_return, new_business=True, last=lambda _: end)
    flows = FormulaFlows(run_off, Timing(kind=options.kind), Prices(basis))
    within, ending = run_off.time < fixed(end), equal(run_off.time, fixed(end - 1))

    sums = {name: when(within, amount) for name, amount in _flows(flows).items()}
    owed = [when(equal(run_off.time, fixed(end - n)), o) for o in _owed(flows) for n in (0, 1)]
    for name in run_off.rows.formulas.given_at_start:
        run_off.amount(name)
    keys = [*run_off.memory, *((name, 1) for name in run_off.rows.formulas.given_at_start)]
    carried = [when(ending, (flows.numbers.in_force * run_off.carried(*key)).sum()) for key in keys]
    totals = iter(run_off.watched_totals([*sums.values(), *owed, *carried]))

    figures = {name: next(totals) * cells.count for name in sums}
    on_ending = np.array([next(totals) for _ in owed]).reshape(-1, 2, len(end))
    policy, has_months = periods["_policy"].to_numpy(), end > begins
    for key in keys:
        opening = start_of(run_off.rows, *key).value.by_row(len(end))
        memory[key][policy] = np.where(has_months, next(totals), opening)
    first = AtTimeZero(run_off.rows).reserves
    last = first + figures["needed_premium"] + figures["interest"]
    last -= figures["risk"] + figures["annuities"]
    months = np.array([end < to_term, has_months])
    ranges = _range_owed(cells, periods["_ended_by"].to_numpy(), on_ending, months)
    return figures | {"first": first, "last": last} | dict(zip(OWED, ranges, strict=True))


def _flows(flows: FormulaFlows) -> dict[str, Quantity]:
    """Of one policy in one month."""
    cash = flows.amounts(Holding(fixed(flows.run_off.cells.is_main), NIL, fixed(1.0)))
    charges, funds, accounts, credited, interest, risk_charge = build(flows)
    figures = {
        "premiums_due": cash["premiums"],
        "needed_premium": cash["premiums"] - charges,
        "funds": funds / 12,
        "accounts": accounts / 12,
        "interest": credited + interest,
        "risk": risk_charge.sum(),
        "credited": credited,
        "charges": charges,
        "policy_years": flows.in_force / 12,
        **{name: cash[name] for name in ("annuities", "commissions", "expenses")},
    }
    if not flows.unit_fund.is_nil:
        figures["unit_funds"] = flows.unit_fund / 12
        figures["unit_income"] = flows.unit_fund * flows.run_off.fund_return
    return figures


def _owed(flows: FormulaFlows) -> list[Quantity]:
    """On maturity, on surrender, at most on any other change, and then on each declared move."""
    run_off, in_force = flows.run_off, flows.numbers.in_force
    by_move = run_off.rows.states.by_declared_move(
        run_off.model.at_source(in_force) * run_off.benefit
    )
    by_state = (flows.maturity_benefit, flows.surrender_value, run_off.closing_reserve)
    return [(in_force * amount).sum() for amount in by_state] + by_move


def _range_owed(
    cells: Cells, kind: NDArray[Any], owed: Floats, months: Bools
) -> tuple[Floats, Floats]:
    """`owed` is by occasion, for the month after the period and its last: either may hold."""
    state, moves = cells.positions.state, cells.contracts.model.moves
    occasions = [
        kind == "maturity",
        kind == "surrender",
        np.isin(kind, ["alteration", "paid_up"]),
        *((state == m.source) & (kind == ("death" if m.is_death else "transition")) for m in moves),
    ]
    fits = np.array(occasions)[:, None] & months
    fits[0] = [occasions[0], np.zeros_like(occasions[0])]
    lowest = np.where(fits, owed, np.inf).min(axis=(0, 1))
    lowest = np.where(np.isfinite(lowest) & ~occasions[2], lowest, 0.0)
    return lowest, np.maximum(np.where(fits, owed, 0.0).max(axis=(0, 1)), lowest)


def _actual_return(options: CloseOptions, since: Ints, run_off: RunOff) -> Quantity:
    product, returns = run_off.contracts.tariff.name, options.fund_return
    returns = returns.get(ProductName(product)) if isinstance(returns, dict) else returns
    if returns is None:
        reason = f'reads fund_return, so the stage "{options.kind}" needs that key for the year'
        raise refusal(f"products.{product}", reason)
    monthly = returns if isinstance(returns, list) else [(1 + returns) ** (1 / YEAR) - 1] * YEAR
    by_month = given("Return", monthly, on=Timeline("By month of the year", "Month", YEAR))
    return by_month.at(least(greatest(fixed(since) + run_off.time, 0), YEAR - 1))
