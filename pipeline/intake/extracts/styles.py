"""Decides how each column of numbers or dates in one file is written."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import date

from thiele.pipeline.intake.cells import dates, numbers
from thiele.pipeline.intake.cells.columns import Style
from thiele.pipeline.intake.cells.conventions import EITHER, Convention, Votes, settle
from thiele.pipeline.intake.cells.dates import DateStyle
from thiele.schemas.intake.input_source import InputSource
from thiele.schemas.table import Column, Table

Polls = Mapping[str, Votes]
"""The votes of a file's cells, by column."""


def styles_for(
    table: Table, source: InputSource, polls: Polls, day_zero: date | None = None
) -> dict[str, Style]:
    """`day_zero` is a workbook's own."""
    of_file: Votes = sum(polls.values(), Counter())
    return {
        c.name: _style(c, source, polls.get(c.name, Counter()), of_file, day_zero)
        for c in table.columns
    }


def _style(
    column: Column, source: InputSource, own: Votes, of_file: Votes, day_zero: date | None
) -> Style:
    if column.dtype.is_temporal():
        order = settle(dates.ORDERS, source.date_order, own, of_file)
        return DateStyle(
            order,
            declared=bool(source.date_order),
            serials=bool(source.days_from) or own[dates.SERIAL] > own[dates.WRITTEN],
            years_from=source.two_digit_years_from,
            day_zero=(not source.days_from and day_zero)
            or dates.DAY_ZERO[source.days_from or 1900],
            any_serial=bool(source.days_from),
            zone=source.time_zone,
            open_ended=column.optional and bool({"end", "exit"} & {*column.name.split("_")}),
        )
    if not column.dtype.is_numeric():
        return None
    for mark in numbers.MARKS:
        # Whatever other columns say, amounts such as 117.000 are hardly given to three places.
        if column.unit == "currency" and own[EITHER] == own[numbers.ROUNDISH + mark] > 0:
            of_file = Counter() if of_file[mark] else of_file
    return settle(numbers.MARKS, source.decimal, own, of_file)


def reads_alike(guess: Style, decided: Style, votes: Votes) -> bool:
    """Whether cells with these votes come out the same in both styles."""
    if isinstance(guess, DateStyle) and isinstance(decided, DateStyle):
        serials_alike = guess.serials == decided.serials or not votes[dates.SERIAL]
        return serials_alike and reads_alike(guess.order, decided.order, votes)
    if isinstance(guess, Convention) and isinstance(decided, Convention):
        decisive = any(votes[option] for option in (*numbers.MARKS, *dates.ORDERS))
        return guess == decided if votes[EITHER] else guess.choice == decided.choice or not decisive
    return True


def currencies(votes: Votes) -> list[str]:
    named = (vote for vote in votes if vote.startswith(numbers.CURRENCY))
    return sorted(vote.removeprefix(numbers.CURRENCY) for vote in named)


def described(styles: Mapping[str, Style], polls: Polls) -> Iterator[tuple[str, str]]:
    """For the manifest: the convention of each column in which one mattered."""
    for name, votes in polls.items():
        style = styles[name]
        if isinstance(style, DateStyle):
            if style.serials and votes[dates.SERIAL]:
                yield name, "day numbers"
            elif any(votes[vote] for vote in (EITHER, *dates.ORDERS)):
                yield name, style.order.choice
        elif style and any(votes[vote] for vote in (EITHER, *numbers.MARKS)):
            yield name, "decimal point" if style.choice == "." else "decimal comma"
