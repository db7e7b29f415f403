"""The unit of a column of rates, which is applied once: by the cell, the run file or the header."""

import re
from collections.abc import Collection, Iterable
from decimal import Decimal
from typing import NamedTuple

import polars as pl

from thiele.pipeline.intake.qualifiers import Scale, scales_of
from thiele.pipeline.intake.rates.blocks import Field
from thiele.pipeline.intake.rates.choosing import Choice
from thiele.pipeline.intake.rates.figures import FORMATTED, SIGNED
from thiele.pipeline.intake.rates.kinds import header_rows
from thiele.pipeline.intake.rates.labels import LONGEST_HEADER
from thiele.pipeline.intake.rates.wording import surroundings
from thiele.pipeline.intake.receiving import Received
from thiele.schemas.intake.sources import RateLayout

_NAMES = {0: "decimal", 2: "per_cent", 3: "per_mille", 4: "per_10000", 5: "per_100000"}
_NAMES |= {6: "per_million"}
_POWERS = {name: power for power, name in _NAMES.items()} | {"basis_points": 4}
_OLD_AGE = 85
_RATE = pl.col("rate")


class InDecimals(NamedTuple):
    rates: pl.DataFrame
    unit: str
    is_known: bool
    """Something says what the unit is."""
    doubts: list[str]


def are_survivors(choice: Choice, layout: RateLayout) -> bool:
    by_header = layout.unit is None and any(figures.survivors for figures in choice.figures)
    return by_header or layout.unit == "survivors"


def in_decimals(
    file: Received, choice: Choice, rates: pl.DataFrame, layout: RateLayout, uses: Collection[str]
) -> InDecimals:
    """`uses` holds "interest" for a curve."""
    if are_survivors(choice, layout):
        return InDecimals(rates, "survivors", True, [])
    header = choice.figures[0].column.header
    plain = rates.filter(~pl.col(SIGNED)).drop_nulls("rate")
    said, doubts = _said(file, choice, plain, layout, uses)
    power = _POWERS[layout.unit] if layout.unit else said or 0
    name = layout.unit or _NAMES.get(power, f"10^-{power}")

    # A per cent typed into a cell that is formatted as one shows a hundred times too much.
    highest = plain.filter(FORMATTED).select(_RATE.abs().max()).item() or 0
    formats_hold = power == 2 and highest <= (0.2 if "interest" in uses else 1)
    are_mixed = formats_hold and not plain.filter(_RATE != 0)[FORMATTED].all()
    if highest and power and not layout.unit and (power != 2 or are_mixed):
        reason = f"is headed as {name}, and some cells are formatted as per cent"
        raise file.fault(f'{reason}. Set unit = "{name}" or "decimal".', column=header)
    own_unit = pl.col(SIGNED) | (pl.col(FORMATTED) & formats_hold)
    plain = plain.filter(~own_unit)

    if layout.unit:
        if power and plain.filter(_RATE != 0).is_empty() and rates.select(own_unit.any()).item():
            doubts.append(f'unit = "{name}" reaches no figure, since each cell has its own unit')
        elif said and said != power and (power or not _look_like_decimals(plain, said, uses)):
            doubts.append(f'is headed as {_NAMES.get(said)}, but is read as "unit" says: {name}')
        elif power and not said and _must_be_decimals(plain, uses):
            doubts.append(f'looks like decimals, but is read as "unit" says: {name}')
    elif not power:
        if rates[SIGNED].any() and not plain["rate"].abs().is_in([0.0, 1.0]).all():
            reason = 'has cells with a % or ‰ and cells without. Say what those are with "unit".'
            raise file.fault(reason, column=header)
    elif _look_like_decimals(plain, power, uses):
        reason = f"is headed as {name}, but looks like decimals"
        way_out = f'Set unit = "{name}" or "decimal".'
        if power <= 3:
            raise file.fault(f"{reason}. {way_out}", column=header)
        doubts.append(f"{reason}, and is read as such. {way_out}")
        power, name = 0, "decimal"
    if power:
        # Shifting the exponent gives the same bits as the decimal would have; dividing does not.
        shifted = [
            rate if rate is None or own else float(Decimal(repr(rate)).scaleb(-power))
            for rate, own in rates.select("rate", own_unit).rows()
        ]
        rates = rates.with_columns(pl.Series("rate", shifted, dtype=pl.Float64))
    return InDecimals(rates, name, bool(layout.unit or power), doubts)


def _said(
    file: Received, choice: Choice, plain: pl.DataFrame, layout: RateLayout, uses: Collection[str]
) -> tuple[int | None, list[str]]:
    """The power of ten that the header gives, or else the title."""
    block = choice.block
    titles, asides = surroundings(block)
    lines = [line for line in block.title if line in titles and not line.startswith("Table ")]
    announced = map(_announced, reversed(lines))
    in_title = next(filter(None, announced), set())
    own = [_in_header(figures.column) or in_title or {0} for figures in choice.figures]
    powers = {power for each in own for power in each}
    if layout.unit:
        return (powers.pop() if len(powers) == 1 else None), []
    if any(re.fullmatch(r"Scaling Factor: .*[1-9].*", line) for line in block.title):
        raise file.fault('has a scaling factor. Say what its figures are with the key "unit".')
    if len(powers) > 1:
        raise file.fault(
            'names different units for its rates. Say which holds with the key "unit".'
        )
    if powers != {0} or plain.is_empty():
        return powers.pop(), []
    mentioned = {scale.power: line for line in [*asides, *titles] for scale in _mentioned(line)}
    if len(mentioned) != 1 or plain[FORMATTED].any():
        return None, []
    power, line = mentioned.popitem()
    are_above_one = plain.select((_RATE.abs() > 1).any()).item()
    if are_above_one and line in titles and {"probability", "interest"} & {*uses}:
        return power, []
    if (
        power > 3
        or _look_like_decimals(plain, power, uses)
        or plain.select(_RATE.max()).item() == 1
    ):
        return None, []
    reason = f'says "{line[:80]}", but is read as decimals.'
    return None, [f'{reason} Set unit = "{_NAMES[power]}" or "decimal".']


def _scales(words: str) -> Iterable[Scale]:
    """Rates are never so small that they would be given in thousands."""
    return (s for s in scales_of(words[:LONGEST_HEADER])[0] if s.sense != "multiple")


def _mentioned(line: str) -> list[Scale]:
    """A title such as "100 years of tables" has none."""
    of_rates = re.match(r"1[0 ,.^\d]+[*·×]? ?q", line)
    return [scale for scale in _scales(line) if of_rates or not scale.written[0].isdigit()]


def _announced(line: str) -> set[int]:
    """Per cent or per mille, where a title gives it as the unit of the figures below."""
    ending = line.lower().rstrip(") ")
    return {
        scale.power
        for scale in _mentioned(line)
        if re.search(r"^(per|je|pro|pour) ?(mill|1[ ,.']?000$)|[%‰]|^1", scale.written)
        or (scale.sense == "fraction" and scale.written.startswith(("in ", "en ")))
        or (scale.sense == "fraction" and ending.endswith(scale.written))
    } & {2, 3}


def _in_header(field: Field) -> set[int]:
    *rows, whole = header_rows(field.parts)
    powers = [{scale.power for scale in _scales(row)} for row in rows]
    powers.append({scale.power for scale in _scales(whole) if scale.sense == "fraction"})
    return next(filter(None, powers), set())


def _look_like_decimals(plain: pl.DataFrame, power: int, uses: Collection[str]) -> bool:
    low = plain.select((_RATE.abs() <= (0.2 if power == 2 else 1)).all()).item()
    return bool(plain.height and (low or _must_be_decimals(plain, uses)))


def _must_be_decimals(plain: pl.DataFrame, uses: Collection[str]) -> bool:
    """In any other unit, hardly anyone would die in old age, or money would hardly earn."""
    if "mortality" in uses and "age" in plain:
        old = plain.filter(pl.col("age") >= _OLD_AGE)
        return bool(old.height and plain.select((_RATE <= 1).all()).item())
    is_tiny = _RATE.is_between(0.002, 0.1).all()
    return "interest" in uses and plain.height > 1 and bool(plain.select(is_tiny).item())
