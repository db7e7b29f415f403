"""What the votes of a whole column show of its cells, although each of them could be read."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import date

import polars as pl

from thiele.pipeline.findings import RUN_FILE, Severity, finding
from thiele.pipeline.intake.cells import dates, numbers, times
from thiele.pipeline.intake.cells.conventions import Votes
from thiele.schemas.intake.input_source import InputSource

Doubt = tuple[str, Severity]

_SET_ZONE = 'Set time_zone to the zone of the dates, as in time_zone = "Europe/Vienna"'
_EXPORT_AGAIN = "Export the file again, and import its dates as text or in their own order."
_DAYS_IN_JANUARY = 4


def column_findings(
    file: str, polls: Mapping[str, Votes], source: InputSource, of_workbook: date | None
) -> Iterator[pl.DataFrame]:
    """`of_workbook` is the day 0 of a file that has one of its own."""
    recent = any(2 * votes[dates.RECENT] > votes[dates.SERIAL] for votes in polls.values())
    for column, votes in polls.items():
        doubts = [*_shifted(votes, source.time_zone), *_exchanged(votes), *_divided(votes)]
        if votes[dates.SERIAL] > votes[dates.WRITTEN] and source.days_from is None:
            doubts += _counted(of_workbook, recent)
        if votes[dates.PLACEHOLDER] and not column.endswith("birth_date"):  # These have a rule.
            reason = "has a date such as 1900-01-01, which systems enter where they have none"
            doubts.append((f'{reason}. If so, list it under the key "empty".', "warning"))
        for reason, severity in doubts:
            yield finding(file, reason, column=column, severity=severity)


def idle_date_keys(
    name: str, polls: Mapping[str, Mapping[str, Votes]], source: InputSource
) -> Iterator[pl.DataFrame]:
    """`polls` are by file and column."""
    votes: Votes = sum((own for file in polls.values() for own in file.values()), Counter())
    timed = votes[times.OTHER] or _starting(votes, times.PERHAPS_SHIFTED)
    for key, is_idle, why in (
        ("days_from", source.days_from and not votes[dates.SERIAL], "is a bare number"),
        ("time_zone", source.time_zone and not timed, "has a time other than midnight"),
    ):
        if is_idle:
            reason = f"reaches no figure, since no date {why}"
            yield finding(RUN_FILE, reason, column=f"inputs.{name}.{key}", severity="warning")


def _starting(votes: Votes, start: str) -> Votes:
    return Counter({v.removeprefix(start): n for v, n in votes.items() if v.startswith(start)})


def _shifted(votes: Votes, zone: str | None) -> Iterator[Doubt]:
    """True times of day are spread over the clock, and moved midnights are not."""
    likely = _starting(votes, times.SHIFTED)
    shifted = likely + _starting(votes, times.PERHAPS_SHIFTED)
    if 4 * shifted.total() > votes[times.OTHER]:
        clock = max(sorted(likely or shifted), key=shifted.__getitem__)
        reason = f"has dates at {clock}, which may be midnight of the next day further east"
        if zone:
            yield f'{reason}. Check time_zone = "{zone}".', "warning"
        else:
            refused = 4 * likely.total() >= shifted.total() > votes[times.OTHER]
            reason += f". {_SET_ZONE}. If they are right as written, name the zone of the file"
            yield f'{reason}, which is "UTC" if it states none.', "error" if refused else "warning"
    elif votes[times.IN_UTC]:
        yield f"has times in UTC, whose local date may be another. {_SET_ZONE}.", "warning"


def _exchanged(votes: Votes) -> Iterator[Doubt]:
    """A spreadsheet that expects the other order converts only the dates with a day up to 12."""
    if votes[dates.FIRM] or not votes[dates.EXCHANGEABLE]:
        return
    if votes[dates.LEFT_AS_TEXT]:
        reason = (
            "mixes two forms of date, and in one of them no day is above 12. A spreadsheet may "
            "have exchanged day and month in those, and in the other columns of dates"
        )
        yield f"{reason}. {_EXPORT_AGAIN}", "warning"
    elif len(_starting(votes, dates.IN_JANUARY)) >= _DAYS_IN_JANUARY and not votes[dates.LATER]:
        reason = (
            "has only dates from 1 to 12 January. They may be the first of each month, with day "
            "and month exchanged by a spreadsheet"
        )
        yield f"{reason}. {_EXPORT_AGAIN}", "warning"


def _divided(votes: Votes) -> Iterator[Doubt]:
    """A spreadsheet that expects the other marks makes 117 of 117.000, and leaves 1.234,50 text."""
    if votes[numbers.GROUPED] and votes[numbers.SMALL] and not votes[numbers.LARGE]:
        reason = (
            "mixes text that has thousands marks with numbers that are all below 1,000. A "
            "spreadsheet may have taken their thousands mark for a decimal one. Export the file "
            "again, and import the column as text."
        )
        yield reason, "warning"


def _counted(of_workbook: date | None, recent: bool) -> Iterator[Doubt]:
    """A workbook vouches for numbers that would lie far ahead if counted from 1960 or 1970."""
    day_zero = of_workbook or dates.DAY_ZERO[1900]
    year = next((y for y, zero in dates.DAY_ZERO.items() if zero == day_zero), day_zero)
    if not (of_workbook and year == 1900 and recent):
        reason = f"has bare numbers, which are read as days from {year}"
        yield f"{reason}. Say from when they count: {dates.SET_ORIGIN}", "warning"
