"""Turns the blocks of one file into a table by attained age, duration from 0 and calendar year."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

import polars as pl

from thiele.pipeline.findings import BadInput, finding
from thiele.pipeline.intake.rates.beside import about_other_columns
from thiele.pipeline.intake.rates.blocks import Block, shown
from thiele.pipeline.intake.rates.checks import Use, refuse_gaps, refuse_repeats
from thiele.pipeline.intake.rates.choosing import Choice, choose
from thiele.pipeline.intake.rates.figures import ACROSS, AHEAD, read_figures, unknown_marks
from thiele.pipeline.intake.rates.grids import Detected, doubts_about
from thiele.pipeline.intake.rates.labels import AT_ENTRY, role_of, spaced
from thiele.pipeline.intake.rates.probabilities import from_kind, from_survivors
from thiele.pipeline.intake.rates.quoting import Quoting
from thiele.pipeline.intake.rates.ultimate import about_the_join, with_ultimate
from thiele.pipeline.intake.rates.units import are_survivors, in_decimals
from thiele.pipeline.intake.rates.wording import (
    across_axis,
    described,
    surroundings,
    unexplained,
    unknown_units,
)
from thiele.pipeline.intake.receiving import Received
from thiele.schemas.intake.sources import RateLayout, TableSource

AGE, DURATION, YEAR = map(pl.col, ("age", "duration", "year"))
_ATTAINED = re.compile(r"attained|erreicht|atteint|\[x ?[-−–] ?\w\]")
_AT_ENTRY = re.compile(rf"{AT_ENTRY}|\[x\] ?\+")


class IsACurve(BadInput):
    """The file runs by term."""


def one_block(file: Received, blocks: list[Block], layout: RateLayout) -> Block:
    number = layout.block or (1 if len(blocks) == 1 else 0)
    if 1 <= number <= len(blocks):
        return blocks[number - 1]
    listed = "; ".join(f"{n}: {_outline(block)}" for n, block in enumerate(blocks[:30], 1))
    raise file.fault(f'holds {len(blocks)} tables. Set "block" to the number of one. {listed}.')


def _outline(block: Block) -> str:
    steps = [shown(cell) for cell in block.fields[0].cells]
    about = [line for line in block.title if line.startswith("Table Description:")] or block.title
    words = about[-1].removeprefix("Table Description:").strip()[:160] if about else ""
    whole = all(step.isdecimal() and len(step) < 9 for step in steps)
    bands = (
        ", with age bands or gaps"
        if whole and len({*steps}) <= int(steps[-1]) - int(steps[0])
        else ""
    )
    return f"{words} ({steps[0]} to {steps[-1]}{bands}, from line {block.lines[0]})".strip()


@dataclass
class TableReader:
    file: Received
    source: TableSource
    uses: Collection[Use]
    warnings: list[pl.DataFrame] = field(default_factory=list)
    detected: Detected = field(default_factory=dict)

    def read(self, blocks: list[Block]) -> pl.DataFrame:
        """The columns of RATES, with HEADER, FILE and LINE."""
        if len(blocks) == 2 and not self.source.block and (pair := self._select_pair(blocks)):
            select, ultimate = self._table(pair[0], paired=True), self._table(pair[1])
            rates, doubts = with_ultimate(self.file, select, ultimate, self.source)
            self._warn(*doubts)
        else:
            block = one_block(self.file, blocks, self.source)
            rates = self._table(choice := choose(self.file, block, self.source))
            if choice.is_wide and "mortality" in self.uses:
                self._warn(*about_the_join(rates))
        refuse_gaps(rates)
        return rates

    def _warn(self, *reasons: str) -> None:
        self.warnings += [finding(self.file.name, own, severity="warning") for own in reasons]

    def _select_pair(self, blocks: list[Block]) -> list[Choice] | None:
        """A table by age and duration, followed by one by age."""
        try:
            select, ultimate = (choose(self.file, block, self.source) for block in blocks)
        except BadInput:
            return None
        by_duration = select.is_wide and across_axis(select) == "duration"
        by_age = {"age", "issue_age"} & {*select.axes} and "age" in ultimate.axes
        return [select, ultimate] if by_duration and by_age and len(ultimate.figures) == 1 else None

    def _table(self, choice: Choice, *, paired: bool = False) -> pl.DataFrame:
        if "term" in choice.axes and len(choice.axes) == 1:
            reason = 'runs by term, as a curve does. For a table, name its "age" in "columns".'
            raise IsACurve(finding(self.file.name, reason))
        survivors, quoting = (
            are_survivors(choice, self.source),
            Quoting(self.file, choice, self.uses),
        )
        kind = "probability" if survivors else quoting.kind(self.source.kind)
        period = "year" if survivors else quoting.period(self.source.period)
        figures = read_figures(self.file, choice, self.source, survivors=survivors)
        rates, unit, _, doubts = in_decimals(self.file, choice, figures, self.source, self.uses)
        doubts += [*choice.doubts, *quoting.doubts, *unknown_marks(choice)]
        doubts += about_other_columns(choice, curve=False)
        doubts += [] if self.source.unit or survivors else unknown_units(choice, curve=False)
        self.warnings += doubts_about(self.file, choice, doubts)
        self.detected = self.detected or {
            "title": choice.block.title,
            **described(choice, curve=False),
            "unit": unit,
            **({} if kind == "probability" else {"kind": kind}),
            **({} if period == "year" else {"period": period}),
        }
        if choice.is_wide:
            across = across_axis(choice)
            if across not in ("age", "duration", "year") or across in choice.axes:
                raise self.file.fault("runs by something other than age, duration and year")
            rates = rates.with_columns(pl.col(ACROSS).alias(across))
        rates = self._by_year(self._by_duration(rates, choice, paired), choice)
        lacking = [axis for axis in ("age", "duration", "year") if axis not in rates]
        rates = rates.with_columns(pl.lit(None, pl.Int64).alias(axis) for axis in lacking)
        refuse_repeats(rates, choice)
        if not paired:
            rates = rates.drop_nulls("rate")
        if not rates["rate"].count():
            raise self.file.fault(
                "has no figures in the column of rates", column=choice.figures[0].column.header
            )
        by_year = rates["year"].count() > 0
        of_birth = by_year and ("birth_year" in rates or self.source.years == "birth")
        table = YEAR - AGE if of_birth else YEAR
        return from_survivors(rates, table) if survivors else from_kind(rates, table, kind, period)

    def _by_duration(self, rates: pl.DataFrame, choice: Choice, paired: bool) -> pl.DataFrame:
        ahead = pl.col(AHEAD)
        if "policy_year" in rates:
            rates = rates.with_columns(duration=pl.col("policy_year") - 1)
        if "duration" not in rates:
            if "issue_age" in rates:
                self._warn("runs by age at entry, but with no duration it is read by attained age")
            rates = rates.rename({"issue_age": "age"}, strict=False)
            return rates.with_columns(AGE + ahead.fill_null(0)) if "age" in rates else rates
        from_zero = (rates["duration"] == 0).any()
        declared = bool(choice.block.axes)
        if not from_zero and (
            choice.is_wide or (declared and "duration" not in self.source.columns)
        ):
            rates = rates.with_columns(DURATION - 1)
        elif not from_zero and "duration" in choice.axes and "duration" not in self.source.columns:
            self._warn(
                "has no duration 0, which is the first year. If it counts that year as 1, "
                'name the column as "policy_year" in "columns".'
            )
        if "issue_age" in rates:
            return rates.with_columns(age=pl.col("issue_age") + ahead.fill_null(DURATION))
        if "age" not in rates:
            return rates
        by_entry = self._by_age_at_entry(choice, paired, from_zero)
        return rates.with_columns(AGE + ahead.fill_null(DURATION if by_entry else 0))

    def _by_age_at_entry(self, choice: Choice, paired: bool, from_zero: bool) -> bool:
        """Of a select table whose rows are headed as ages."""
        later = [own.ahead for own in choice.figures[1:] if own.across != choice.figures[0].across]
        if stated := [ahead for ahead in later if ahead is not None]:
            return any(stated)
        header = choice.axes["age"].header
        above = " ".join(map(spaced, [*surroundings(choice.block).titles, header]))
        is_declared = "q[x-t]+t" in " ".join(choice.block.title).lower()
        if "age" in self.source.columns or is_declared or _ATTAINED.search(spaced(header)):
            return False
        by_entry, attained = _AT_ENTRY.search(above), _ATTAINED.search(above)
        keys = f'columns = {{ issue_age = "{header}" }} or {{ age = "{header}" }}'
        doubt = f"is read with its rows by attained age, not age at entry. To be sure, set {keys}."
        if not choice.is_wide:
            is_plain = not unexplained(choice.axes["age"], curve=False) and role_of([header])
            if (by_entry or not is_plain) and not attained and header != "[x]":
                self._warn(doubt)
            return header == "[x]"
        if paired or choice.block.axes or header.endswith("[x]"):
            return True
        if bool(by_entry) != bool(attained):
            return bool(by_entry)
        if not from_zero:
            raise self.file.fault(
                f"may have its rows by age at entry or by attained age. Set {keys}."
            )
        self._warn(doubt)
        return False

    def _by_year(self, rates: pl.DataFrame, choice: Choice) -> pl.DataFrame:
        rates = rates.with_columns(year="birth_year") if "birth_year" in rates else rates
        if "year" not in rates or "age" not in rates:
            if self.source.years:
                raise self.file.fault('does not run by age and year, so "years" does not apply')
            return rates
        if rates["year"].n_unique() == 1:
            return rates.drop("year")
        of_birth = self.source.years == "birth" or "birth_year" in rates
        if "probability" in self.uses and not of_birth and not self.source.years:
            first, last = rates.select(YEAR.min().alias("first"), YEAR.max()).row(0)
            one = (
                f"where = {{ {choice.axes['year'].header} = {last} }}"
                if "year" in choice.axes
                else f'columns = {{ rate = "{last}" }}'
            )
            raise self.file.fault(
                f"holds a table for each year from {first} to {last}. Pick one with {one}, "
                'or use all with years = "calendar" or years = "birth".'
            )
        return rates.with_columns(YEAR + AGE) if of_birth else rates
