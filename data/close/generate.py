"""Invents a life book and one year of its history.

`python -m thiele.data.close.generate` writes this folder's CSV files again.
"""

from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from thiele.data.policies import policies
from thiele.flows.requests import request_for
from thiele.pipeline.arrays import Floats
from thiele.pipeline.engine.run import run
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.chances import Chances
from thiele.pipeline.life.close.matching import CREDITED
from thiele.pipeline.life.reserves import reserve_figures
from thiele.pipeline.life.terms import Terms
from thiele.pipeline.stages import stage_of
from thiele.pipeline.totals import sum_by
from thiele.schemas.life.policies import POLICIES

HERE = Path(__file__).parent
OPENING = date(2025, 12, 31)
IN_FORCE, SOLD_A_MONTH = 4000, 22
SURRENDERS, PAID_UPS = 0.04, 0.015
"""A year."""
EARNED, FREE_ASSETS = 0.034, 6_000_000
ARREARS = 1_240.0
"""Premiums that were due and never came, so that the ledger differs a little, as ledgers do."""
_FIGURES = ["annual_premium", "surrender_value", "paid_up_sum", "reserve", "dies", "lapses"]


@dataclass
class Office:
    """Administers the policies month by month, and keeps the books."""

    valuation: Valuation
    book: pl.DataFrame
    random: np.random.Generator
    entries: list[pl.DataFrame] = field(default_factory=list)
    brief: list[pl.DataFrame] = field(default_factory=list)
    """Policies that came and went within the year. The extract lists them with a count of 0."""
    movements: list[pl.DataFrame] = field(default_factory=list)

    def month(self, first: date, last: date, sold: pl.DataFrame) -> None:
        self.book = self.valued(
            first - timedelta(days=1), pl.concat([self.book, sold], how="diagonal")
        )
        self.note("new_business", pl.col("_elapsed") == 0, first, pl.lit(0.0))
        self.leave(
            "maturity",
            "maturities",
            pl.col("_elapsed") == 12 * pl.col("_term"),
            first,
            pl.col("reserve"),
        )
        self.collect_and_pay()
        self.book = self.valued(last, self.book)
        self.book = self.book.with_columns(_luck=self.random.random(self.book.height))
        luck, day = pl.col("_luck"), first.replace(day=int(self.random.integers(2, 29)))
        insures_death = pl.col("product").is_in(["term", "endowment", "whole_life"])
        claim = (pl.col("sum_insured") + pl.col("bonus_sum").fill_null(0)) * insures_death
        self.leave("death", "claims", luck < pl.col("dies"), day, claim)
        may_lapse = (pl.col("lapses") > 0) & (pl.col("_elapsed") < 12 * pl.col("_term"))
        surrenders = may_lapse & (luck > 1 - SURRENDERS / 12)
        self.leave("surrender", "surrenders", surrenders, last, pl.col("surrender_value"))
        self.stop_premiums(luck.is_between(0.5, 0.5 + PAID_UPS / 12), last)

    def valued(self, day: date, book: pl.DataFrame) -> pl.DataFrame:
        """With the figures of that day."""
        run_file = self.valuation.run_file
        dated = run_file.model_copy(
            update={"valuation": run_file.valuation.model_copy(update={"date": day})}
        )
        engine = Book(dated, self.valuation.assumptions)
        book = book.with_columns(_elapsed=Terms(dated).elapsed, _term=Terms(dated).term)
        return book.with_columns(**engine.by_row(book, _FIGURES, self.figures))

    def figures(self, cells: Cells) -> dict[str, Floats]:
        basis, main = self.valuation.run_file.bases["best_estimate"], cells.is_main
        dies = cells.now(
            cells.contracts.model.leaving(Chances(cells.contracts, basis).over(1 / 12))
        )
        all_figures = cells.counted(reserve_figures(cells))
        return {name: all_figures[name] for name in _FIGURES if name in all_figures} | {
            "dies": dies[cells.position] * main,
            "lapses": cells.now(cells.contracts.by_state(cells.contracts.may_lapse))[cells.position]
            * main,
        }

    def collect_and_pay(self) -> None:
        elapsed, frequency = pl.col("_elapsed"), pl.col("premium_frequency")
        premium = (pl.col("annual_premium") / frequency * (elapsed % (12 // frequency) == 0)).round(
            2
        )
        in_payment = pl.col("product").is_in(["pension", "annuity"]) & (
            elapsed >= 12 * pl.col("deferral").fill_null(0)
        )
        yearly = pl.col("sum_insured") + pl.col("bonus_sum").fill_null(0)
        first_year = pl.when(pl.col("premium_term") == 1).then(0.03).otherwise(0.45)
        self.book_in("premiums", premium)
        self.book_in("annuities", (yearly / 12).round(2) * in_payment)
        self.book_in(
            "commissions", premium * pl.when(elapsed < 12).then(first_year).otherwise(0.015)
        )
        self.book_in("expenses", 44 / 12 + 0.01 * premium + 190 * (elapsed == 0))

    def stop_premiums(self, drawn: pl.Expr, day: date) -> None:
        reduced = (pl.col("paid_up_sum") - pl.col("bonus_sum").fill_null(0)).round(2)
        stops = drawn & (pl.col("annual_premium") > 0) & (pl.col("product") != "term")
        stops &= reduced.is_between(500, pl.col("sum_insured"), closed="left")
        self.book = self.book.with_columns(_stops=stops).with_columns(
            sum_insured=pl.when("_stops").then(reduced).otherwise("sum_insured"),
            paid_up=pl.when("_stops").then(True).otherwise("paid_up"),
        )
        self.note("paid_up", pl.col("_stops"), day, pl.lit(0.0))

    def leave(self, movement: str, item: str, who: pl.Expr, day: date, paid: pl.Expr) -> None:
        self.note(movement, who, day, paid.round(2))
        self.book_in(item, paid.round(2) * who)
        self.brief.append(self.book.filter(who & (pl.col("issue_date") > OPENING)))
        self.book = self.book.filter(~who)

    def note(self, movement: str, who: pl.Expr, day: date, paid: pl.Expr) -> None:
        rows = self.book.filter(who).with_columns(movement=pl.lit(movement), date=day, amount=paid)
        self.movements.append(rows.select("policy_id", "movement", "date", "amount"))

    def book_in(self, item: str, amount: pl.Expr) -> None:
        self.entries.append(self.book.select("product", item=pl.lit(item), amount=amount))


def accounts(entries: pl.DataFrame, reserve: float, credited: float) -> pl.DataFrame:
    """The ledger. Only commissions are known by product."""
    cash = dict(sum_by(entries, ["item"], ["amount"]).iter_rows())
    cash["premiums"] -= ARREARS
    net = 2 * cash["premiums"] - sum(cash.values())
    opening = reserve + FREE_ASSETS
    income = EARNED * (opening + net / 2)
    items = cash | {
        "bonus_credited": credited,
        "investment_income": income,
        "opening_assets": opening,
        "closing_assets": opening + net + income,
    }
    whole = pl.DataFrame({"item": list(items), "amount": list(items.values())})
    by_product = sum_by(entries.filter(item="commissions"), ["item", "product"], ["amount"])
    ledger = pl.concat([whole.filter(pl.col("item") != "commissions"), by_product], how="diagonal")
    return ledger.with_columns(pl.col("amount").round(2))


def write(folder: Path = HERE, seed: int = 2026) -> None:
    """The folder holds 2025.toml, whose allocation of bonus the year begins with."""
    opening = policies(IN_FORCE, seed, OPENING)
    opening.write_csv(folder / "policies_2025.csv")
    with TemporaryDirectory() as store:
        request = request_for(folder / "2025.toml", Path(store), False, only=["reserves", "bonus"])
        valuation = Valuation.open(run(request).folder.root, stage_of)
        bonus = valuation.output("bonus", "policies").read()
        book = valuation.input("policies").read().with_columns(bonus.select(CREDITED))
        reserve = valuation.output("reserves", "summary").read()["reserve"].item()
    office = Office(valuation, book, np.random.default_rng(seed))
    firsts = pl.date_range(date(2026, 1, 1), date(2027, 1, 1), "1mo", eager=True).to_list()
    for month, first in enumerate(firsts[:-1]):
        sold = _sales(first, IN_FORCE + month * SOLD_A_MONTH, seed + month + 1)
        office.month(first, firsts[month + 1] - timedelta(days=1), sold)
    listed = [office.book, *(gone.with_columns(count=0.0) for gone in office.brief)]
    closing = pl.concat(listed, how="diagonal").sort("policy_id")
    closing = closing.select(*opening.columns, pl.col("count").cast(int), "paid_up", "bonus_sum")
    closing.with_columns(pl.col("sum_insured", "bonus_sum").round(2)).write_csv(
        folder / "policies_2026.csv"
    )
    pl.concat(office.movements).sort("date", "policy_id").write_csv(folder / "movements_2026.csv")
    ledger = accounts(pl.concat(office.entries), reserve, bonus["credited"].to_numpy().sum())
    ledger.write_csv(folder / "ledger_2026.csv")


def _sales(first: date, last_id: int, seed: int) -> pl.DataFrame:
    """Like the policies in force, at the same entry ages."""
    sold = policies(SOLD_A_MONTH, seed).with_columns(
        policy_id=(pl.col("policy_id").cast(pl.Int64) + last_id).cast(pl.String).str.zfill(8),
        birth_date=pl.col("birth_date") + (pl.lit(first) - pl.col("issue_date")),
        issue_date=first,
        count=1.0,
    )
    return sold.cast({name: POLICIES.dtypes[name] for name in sold.columns})


if __name__ == "__main__":
    write()
