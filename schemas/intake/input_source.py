"""Where the rows of an input come from, and how they are read."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from thiele.schemas.intake.file_layout import Cell, FileLayout, FilePath, Position, TimeZone
from thiele.schemas.section import Share

Term = Literal["term", "premium_term", "deferral"]
TERMS = get_args(Term)
OnRequest = Literal["cover", "matured", "amount_due", "loan", "arrears"]


class InputSource(FileLayout):
    """A file of policies, members or other rows. A plain path will do."""

    path: FilePath | Annotated[list[FilePath], Field(min_length=1)]
    """A file or a folder, or a list of them, relative to the run file."""
    header: bool | None = None
    """`false` for a file without a header, whose `columns` are given by number. `true` takes a
    line for the header even if it looks like data."""
    where: dict[str, Cell | Annotated[list[Cell], Field(min_length=1)]] = {}
    """Keeps the rows whose named columns have the value, or one of a list: `status = "in force"`.
    The others are counted, and need not be valid."""
    factors: dict[str, Annotated[float, Field(ge=-1e12, le=1e12)]] = {}
    """By column, what its figures are multiplied by: `salary = 12`. It replaces any unit that the
    header names."""
    end_dates: dict[Term, str | Position] = {}
    """For `term`, `premium_term` or `deferral`, the file's column with the date it ends on."""
    end_ages: dict[Term, str | Position] = {}
    """The same for a column with the age at which it ends."""
    values: dict[str, dict[str, Cell]] = {}
    """By column, what the file's own codes mean: `sex = { 1 = "M", 2 = "F" }`."""
    defaults: dict[str, Cell] = {}
    """The value of a column that a file lacks."""
    empty: list[str] = []
    """Words that stand for an empty cell, such as "NULL"."""
    date_order: Literal["DMY", "MDY", "YMD"] | None = None
    """The order of day, month and year. It settles what 03/04/1970 means."""
    two_digit_years_from: int | None = Field(default=None, ge=1800, le=2100)
    """The first of the hundred years that two digits can mean: with 1930, 29 is 2029."""
    days_from: Literal[1900, 1904, 1960, 1970] | None = None
    """From when a date that is a bare number counts its days: 1900 in Excel, 1904 in Excel for Mac,
    1960 in SAS and Stata, 1970 in R and Unix."""
    time_zone: TimeZone | None = None
    """The zone whose dates are meant, such as "Europe/Vienna" or "+05:30", where the file gives
    their midnight in another."""
    on_bad_rows: Literal["stop", "set_aside"] = "stop"
    """Stop the run, or value the other rows and report what was left out."""
    max_set_aside: Share = 0.01
    """The largest share of the rows that may be set aside."""
    control: dict[str, float] = {}
    """What the source system reported: `rows`, and the sum of any column of numbers."""
    also_read: list[OnRequest] = []
    """Of `policies`: columns that have a meaning only where they are named here. With `cover`, a
    policy may have several rows."""
    group_by: list[str] = []
    """Further columns by which every stage splits its totals."""
    unused: list[str] = []
    """Columns known to hold values that reach no figure, which then get no warning. `*` stands for
    any letters."""

    @property
    def paths(self) -> list[str]:
        return [self.path] if isinstance(self.path, str) else self.path

    @model_validator(mode="after")
    def _share_needs_setting_aside(self) -> Self:
        usual = InputSource.model_fields["max_set_aside"].default
        if self.on_bad_rows == "stop" and self.max_set_aside != usual:
            raise ValueError('"max_set_aside" applies only with on_bad_rows = "set_aside"')
        return self
