"""Adds up the exposure and the exits of a history, cell by cell."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats, Ints
from thiele.pipeline.assumptions.assumptions import Assumptions, table_name
from thiele.pipeline.assumptions.calendar import age_on
from thiele.pipeline.assumptions.exceptions import bases_of_rows
from thiele.pipeline.assumptions.rate_table import SEX_INDEX
from thiele.pipeline.assumptions.steps import by_year
from thiele.pipeline.findings import Rule
from thiele.pipeline.risk.experience.exposure import Pieces, Study, pieces
from thiele.pipeline.rows import InputKind
from thiele.pipeline.totals import sum_by
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.risk.experience import CELL, DECREMENTS, HISTORY
from thiele.schemas.run_file import RunFile
from thiele.schemas.section import LAST_AGE

CELL_KEYS = [column.name for column in CELL]
MEASURES = (
    *("initial_exposure", "actual", "expected"),
    *("initial_exposure_amount", "actual_amount", "expected_amount"),
    *("initial_exposure_square", "actual_square"),
)
"""Of each decrement: by lives, by amounts, and by squared amounts for the intervals."""
SUMS = ["days", "exposure", *(f"{cause}.{name}" for cause in DECREMENTS for name in MEASURES)]


def _history_rules(run_file: RunFile) -> Iterator[Rule]:
    born, issued, left = pl.col("birth_date"), pl.col("issue_date"), pl.col("exit_date")
    cause, observed = pl.col("exit_cause"), pl.col("observed_from")
    no_age = born.is_null() & pl.col("entry_age").is_null()
    yield Rule("birth_date", no_age, "is empty, and so is entry_age")
    yield Rule("birth_date", born > issued, "is after the issue date")
    by_birth = age_on(born, issued.dt.month_start(), run_file.valuation.age_rule)
    reason = "differs by more than a year from the age that birth_date gives"
    yield Rule("entry_age", (pl.col("entry_age") - by_birth).abs() > 1, reason, "warning")
    yield Rule("observed_from", observed < issued, "is before the issue date")
    yield Rule("exit_date", left < issued, "is before the issue date")
    yield Rule("exit_date", left < observed, "is before observed_from")
    yield Rule("exit_date", left.is_null() & cause.is_not_null(), "is empty beside an exit_cause")
    yield Rule("exit_cause", cause.is_null() & left.is_not_null(), "is empty beside an exit_date")


HISTORY_INPUT = InputKind(HISTORY, key=("policy_id",), rules=_history_rules)


@dataclass(frozen=True)
class Expectation:
    assumptions: Assumptions
    basis: Basis

    def split(self, history: pl.DataFrame) -> Iterator[tuple[Ints, "Expectation"]]:
        """The positions of the rows that share their exceptions, and what is expected of them."""
        bases, which = bases_of_rows(history, self.basis)
        for number, basis in enumerate(bases):
            yield np.flatnonzero(which == number), Expectation(self.assumptions, basis)

    def rates(self, sex: Ints, birth_year: Ints, piece: Pieces) -> dict[str, Floats]:
        """A basis without `lapse` expects its `turnover`."""
        axes = sex[piece.rows], piece.age, birth_year[piece.rows], piece.duration
        if self.basis.lapse:
            lapse = by_year(self.basis.lapse, piece.duration.max() + 1)[piece.duration]
        else:
            lapse = self.assumptions.probability(self.basis.turnover, *axes)
        return {
            "death": self.assumptions.mortality(self.basis.mortality, *axes),
            "lapse": lapse,
            "disability": self.assumptions.probability(self.basis.disability, *axes),
        }


def _lives(history: pl.DataFrame, study: Study) -> tuple[Ints, Ints]:
    sex, birth_year = history.select(sex=SEX_INDEX, birth_year=study.birth_year.cast(pl.Int64))
    return sex.to_numpy(), birth_year.to_numpy()


def study_rules(
    study: Study, expected: Expectation | None, history: pl.DataFrame
) -> Iterator[Rule]:
    if study.by_birthday and history["birth_date"].has_nulls():
        reason = 'is empty. Give it, or set ages_change = "anniversary" to go by entry_age'
        yield Rule("birth_date", pl.col("birth_date").is_null(), reason)
    elif expected is None:
        yield from _age_rules(study, None, history)
    else:
        for positions, own in expected.split(history):
            rules = _age_rules(study, own, history[positions])
            yield from (rule.among(positions, history.height) for rule in rules)


def _age_rules(study: Study, expected: Expectation | None, history: pl.DataFrame) -> Iterator[Rule]:
    too_old, closed = np.zeros((2, history.height), dtype=np.bool_)
    lacking = {cause: np.zeros_like(too_old) for cause in DECREMENTS}
    sex, birth_year = _lives(history, study)
    for piece in pieces(history, study):
        rows = piece.rows
        too_old[rows] |= piece.age > LAST_AGE
        if expected:
            lives = sex[rows], piece.age, birth_year[rows]
            closed[rows] |= expected.assumptions.closed(expected.basis.mortality, *lives)
            for cause, rates in expected.rates(sex, birth_year, piece).items():
                lacking[cause][rows] |= np.isnan(rates)
    yield Rule("policy_id", too_old, f"is observed beyond the age of {LAST_AGE}")
    if expected:
        basis = expected.basis
        for cause, rate in zip(
            DECREMENTS, (basis.mortality, basis.turnover, basis.disability), strict=True
        ):
            reason = f'is observed at an age for which the table "{table_name(rate)}" has no rate'
            yield Rule("policy_id", lacking[cause], reason)
        reason = f'is older than the table "{table_name(basis.mortality)}", so expected to die'
        yield Rule("policy_id", closed, reason, "warning")


def cell_sums(study: Study, expected: Expectation | None, history: pl.DataFrame) -> pl.DataFrame:
    """`SUMS` by cell. Without a basis nothing is expected, and an unknown amount counts as 0."""
    if expected is None or history.is_empty():
        return _cell_sums(study, None, history)
    parts = (_cell_sums(study, own, history[rows]) for rows, own in expected.split(history))
    return add_cells(pl.concat(parts))


def _cell_sums(study: Study, expected: Expectation | None, history: pl.DataFrame) -> pl.DataFrame:
    sex, birth_year = _lives(history, study)
    counts = history["count"].to_numpy()
    amounts = history["sum_insured"].fill_null(0).to_numpy()
    causes = {c: (history["exit_cause"] == c).fill_null(False).to_numpy() for c in DECREMENTS}
    labels = history.select("segment", "sex")
    parts = [no_cells()]
    for piece in pieces(history, study):
        count, amount = counts[piece.rows], amounts[piece.rows]
        rates = expected.rates(sex, birth_year, piece) if expected else {}
        sums = [count * piece.days, count * piece.of_policy_year[0]]
        for cause in DECREMENTS:
            actual = count * (piece.exits & causes[cause][piece.rows])
            observed, left = piece.of_policy_year if cause == "lapse" else piece.of_age_year
            initial = count * observed + actual * left
            by_lives = [initial, actual, initial * rates.get(cause, 0.0)]
            sums += [*by_lives, *(amount * measure for measure in by_lives)]
            sums += [amount**2 * initial, amount**2 * actual]
        cells = labels[piece.rows].with_columns(
            pl.Series("age", piece.age),
            pl.Series("policy_year", piece.duration + 1),
            *map(pl.Series, SUMS, sums),
        )
        parts.append(add_cells(cells))
    return add_cells(pl.concat(parts))


def no_cells() -> pl.DataFrame:
    return pl.DataFrame(schema={c.name: c.dtype for c in CELL} | dict.fromkeys(SUMS, pl.Float64))


add_cells = partial(sum_by, keys=CELL_KEYS, columns=SUMS)
