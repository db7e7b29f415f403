"""What is shown beside the reserve: matured policies not yet paid, loans and arrears.

None of them changes a reserve, which takes every premium due as paid.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Bools, Floats
from thiele.pipeline.formulas.cells import Term, greatest
from thiele.pipeline.formulas.notation import Quantity
from thiele.pipeline.formulas.sheets import Sheet
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.covers import policies_in_force
from thiele.pipeline.life.formula.at_time_zero import AtTimeZero
from thiele.pipeline.life.formula.policies import FormulaPolicies
from thiele.pipeline.life.marks import MATURED, also_read, has_covers, row_id
from thiele.pipeline.life.reserves import reserve_figures
from thiele.pipeline.life.stored_policies import rows_of
from thiele.pipeline.life.terms import Terms
from thiele.pipeline.rows import StoredRows

_CENT = 0.005
_PREMIUMS = ("annual_premium", "tariff_premium")
_DOUBTS = {
    "uncovered": "{rows} a loan above the policy's surrender value or matured benefit, by "
    "{amount:,.2f} in all. The column uncovered_loan shows which.",
    "long_overdue": "{rows} arrears of more than a year's premium, {amount:,.2f} in all. The "
    "reserve takes them as paid: check that these policies have not lapsed or gone paid-up.",
    "nothing_due": "{rows} matured with nothing to pay. Leave such a row out, or give what is "
    'owed as "amount_due".',
}


def maturity_benefit(cells: Cells) -> Quantity:
    """For one policy of each row that stands at its term, with no interest since then."""
    if cells.own is not None:
        return AtTimeZero(FormulaPolicies(cells)).maturity_benefit
    return cells.of_units(cells.today.of(cells.priced.payments.maturity))


@dataclass(frozen=True)
class BesideReserve:
    book: Book
    policies: StoredRows
    """All of them, since a loan is secured by every cover of its policy."""

    def columns(self, rows: pl.DataFrame, valued: Mapping[str, Floats]) -> dict[str, Floats]:
        """For a batch, with the `valued` columns of its reserves."""
        asked, result = also_read(self.book.run_file), {}
        if {"cover", "matured"} & {*asked}:
            in_force = policies_in_force(Terms(self.book.run_file), rows.columns)
            result["policies"] = rows.select(in_force).to_series().to_numpy()
        if "matured" in asked:
            result["matured_unpaid"] = self._owed(rows)
        result |= {name: _counted(rows, name) for name in ("loan", "arrears") if name in asked}
        if "loan" in asked:
            value = valued["surrender_value"] + result.get("matured_unpaid", 0.0)
            loans, values = self._of_whole_policies(rows, value)
            share = result["loan"] / np.where(loans > 0, loans, 1)
            result["uncovered_loan"] = share * np.maximum(loans - values, 0)
        return result

    def doubtful(self, rows: pl.DataFrame, columns: Mapping[str, Floats]) -> dict[str, Floats]:
        """For each of the stage's warnings, its rows and their amount."""
        found = {}
        if "uncovered_loan" in columns:
            found["uncovered"] = columns["uncovered_loan"] > _CENT, columns["uncovered_loan"]
        if "arrears" in columns:
            yearly = [_counted(rows, "gross_premium"), *(columns[name] for name in _PREMIUMS)]
            overdue = columns["arrears"] > np.max(yearly, axis=0) + rows["count"].to_numpy()
            found["long_overdue"] = overdue & ~_has_matured(rows), columns["arrears"]
        if "matured_unpaid" in columns:
            owed = columns["matured_unpaid"]
            found["nothing_due"] = (
                _has_matured(rows) & (owed == 0) & (rows["count"] > 0).to_numpy(),
                owed,
            )
        return {name: np.array([own.sum(), of[own].sum()]) for name, (own, of) in found.items()}

    def explain(self, row: pl.DataFrame, sheet: Sheet, figures: dict[str, Term]) -> None:
        """Adds to the `figures` of one row, which has its `maturity_benefit` if that is owed."""
        asked, cells = also_read(self.book.run_file), row.row(0, named=True)
        owed = figures.pop("maturity_benefit", 0.0)
        amounts = [name for name in ("amount_due", "loan", "arrears") if name in asked]
        given = {
            name: sheet.given(name.replace("_", " ").capitalize(), cells[name], "currency")
            for name in amounts
            if cells[name] is not None
        }
        figures |= {name: cells["count"] * given.get(name, 0.0) for name in amounts}
        if "matured" in asked:
            figures["matured_unpaid"] = figures["amount_due"] if "amount_due" in given else owed
        if "loan" in given:
            value = figures["surrender_value"] + figures.get("matured_unpaid", 0.0)
            loan = loans = figures["loan"]
            if has_covers(row.columns):
                covers = rows_of(self.policies, row, row.columns)
                others = covers.filter(pl.col("cover") != cells["cover"])
                lent, worth = _counted(others, "loan").sum(), self._value(others).sum()
                loans = loan + sheet.given("Loans on the other covers", lent, "currency")
                value = value + sheet.given("Value of the other covers", worth, "currency")
            if cells["loan"] * cells["count"]:
                figures["uncovered_loan"] = loan / loans * greatest(loans - value, 0)

    def _owed(self, rows: pl.DataFrame) -> Floats:
        def benefit(cells: Cells) -> dict[str, Floats]:
            return {"each": maturity_benefit(cells).by_row(len(cells.rows))}

        each = np.full(rows.height, np.nan)
        if "amount_due" in also_read(self.book.run_file):
            each = rows["amount_due"].to_numpy().copy()
        asked = _has_matured(rows) & np.isnan(each)
        each[asked] = self.book.by_row(rows.filter(asked), ["each"], benefit)["each"]
        return np.asarray(np.nan_to_num(each) * rows["count"].to_numpy())

    def _value(self, rows: pl.DataFrame) -> Floats:
        """What secures a loan."""

        def surrender(cells: Cells) -> dict[str, Floats]:
            return cells.counted({"value": reserve_figures(cells)["surrender_value"]})

        return self.book.by_row(rows, ["value"], surrender)["value"] + self._owed(rows)

    def _of_whole_policies(self, rows: pl.DataFrame, value: Floats) -> tuple[Floats, Floats]:
        """For each row with a loan: the loans and the values of all its policy's covers."""
        if not has_covers(rows.columns):
            return _counted(rows, "loan"), value
        covers = rows_of(self.policies, rows.filter(pl.col("loan") > 0), rows.columns)
        covers = covers.sort(row_id(covers=True))
        ids = covers["policy_id"].unique(maintain_order=True)
        of_cover, of_row = (
            own["policy_id"]
            .replace_strict(ids, range(len(ids)), default=len(ids), return_dtype=pl.Int64)
            .to_numpy()
            for own in (covers, rows)
        )
        loans, values = (
            np.bincount(of_cover, amounts, len(ids) + 1)[of_row].astype(np.float64)
            for amounts in (_counted(covers, "loan"), self._value(covers))
        )
        return loans, values


def warnings(doubtful: Mapping[str, Floats]) -> Iterator[str]:
    """From the sums over all batches of `BesideReserve.doubtful`."""
    for name, (rows, amount) in doubtful.items():
        if rows:
            some = "1 row has" if rows == 1 else f"{rows:,.0f} rows have"
            yield _DOUBTS[name].format(rows=some, amount=amount)


def _counted(rows: pl.DataFrame, column: str) -> Floats:
    return np.asarray((rows[column].fill_null(0.0) * rows["count"]).to_numpy())


def _has_matured(rows: pl.DataFrame) -> Bools:
    return (
        (rows[MATURED] > 0).to_numpy() if MATURED in rows.columns else np.zeros(rows.height, bool)
    )
