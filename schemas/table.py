"""A table's columns with their meaning and unit, and the pandera schema made from them."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import polars as pl

if TYPE_CHECKING:
    import pandera.polars as pa


@dataclass(frozen=True)
class Column:
    name: str
    dtype: type[pl.DataType]
    unit: str
    description: str
    optional: bool = False
    """A cell may be empty; in an input, the whole column may be left out."""
    default: Any = None
    """In an input, what an empty cell or an absent column means."""
    low: float | None = None
    high: float | None = None
    choices: tuple[Any, ...] = ()
    additive: bool = False
    """Rows add up, so the column appears in totals."""
    uneven: bool = False
    """In an input, amounts of very different sizes are usual, and get no warning."""
    per: Literal["", "year", "month"] = ""
    """In an input, the period that an amount is for. A header that names another stops the run."""
    named_by_user: bool = False
    """In an input, the run file gave it its name, so a unit in that name is meant."""

    def limits(self) -> list[tuple[pl.Expr, str]]:
        """What each value must satisfy, with the reason to give where it does not."""
        value, limits = pl.col(self.name), []
        finite = value.is_finite() if self.dtype.is_float() else pl.lit(True)
        if self.dtype.is_float():
            limits.append((finite, "is not a finite number"))
        if self.low is not None:
            reason = "is negative" if self.low == 0 else f"is below {self.low:g}"
            limits.append(((value >= self.low) | ~finite, reason))
        if self.high is not None:
            limits.append(((value <= self.high) | ~finite, f"is above {self.high:g}"))
        if self.choices:
            reason = f"is not one of {', '.join(map(str, self.choices))}"
            limits.append((value.is_in(list(self.choices)), reason))
        return limits


def text(name: str, description: str, **more: Any) -> Column:
    return Column(name, pl.String, "text", description, **more)


def day(name: str, description: str, **more: Any) -> Column:
    return Column(name, pl.Date, "date", description, **more)


def flag(name: str, description: str, **more: Any) -> Column:
    return Column(name, pl.Boolean, "yes or no", description, **more)


def whole(name: str, unit: str, description: str, **more: Any) -> Column:
    return Column(name, pl.Int64, unit, description, **more)


def number(name: str, unit: str, description: str, **more: Any) -> Column:
    return Column(name, pl.Float64, unit, description, **more)


def rate(name: str, description: str, **more: Any) -> Column:
    """A decimal that the report shows in per cent."""
    return number(name, "rate", description, **more)


def money(name: str, description: str, **more: Any) -> Column:
    return number(name, "currency", description, **{"additive": True, **more})


@dataclass(frozen=True)
class Table:
    description: str
    columns: tuple[Column, ...]
    personal: bool = False
    """Its rows are about single people."""
    licensed: bool = False
    """The rates of a table that the user supplied can be read off it."""

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def dtypes(self) -> pl.Schema:
        return pl.Schema({column.name: column.dtype for column in self.columns})

    @property
    def additive(self) -> tuple[Column, ...]:
        return tuple(column for column in self.columns if column.additive)

    def __getitem__(self, name: str) -> Column:
        return self.columns[self.names.index(name)]

    def with_column(self, column: Column, after: str) -> "Table":
        """The same, if it has no column `after`."""
        if after not in self.names:
            return self
        place = self.names.index(after) + 1
        return replace(self, columns=(*self.columns[:place], column, *self.columns[place:]))

    def validate(self, frame: pl.DataFrame) -> None:
        """Raise pandera's error unless the frame passes the schema.

        pandera takes some 50 ms a call however few the rows, so the schema's own conditions are
        first tried in one pass, and only a frame that fails them is handed over.
        """
        has_types = all(frame.schema.get(name) == dtype for name, dtype in self.dtypes.items())
        if not (has_types and frame.select(self._holds).item()):
            self.schema.validate(frame)

    @cached_property
    def _holds(self) -> pl.Expr:
        limits = [holds for column in self.columns for holds, _ in column.limits()]
        filled = [pl.col(c.name).is_not_null() for c in self.columns if not c.optional]
        return pl.all_horizontal(pl.lit(True), *(holds.all() for holds in [*limits, *filled]))

    @cached_property
    def schema(self) -> "pa.DataFrameSchema":
        import pandera.polars as pa

        columns = {c.name: _in_pandera(c, nullable=c.optional) for c in self.columns}
        return pa.DataFrameSchema(columns, description=self.description)

    def input_schema(self, key: tuple[str, ...] = ()) -> "pa.DataFrameSchema":
        """For rows as they are sent: a column with a default may be absent or have empty cells."""
        import pandera.polars as pa

        columns = {}
        for column in self.columns:
            spare = column.optional or column.default is not None
            columns[column.name] = _in_pandera(
                column, nullable=spare, required=not spare, coerce=column.dtype.is_float()
            )
        unique = [pa.Check(partial(_unique, key), error=f"is not unique by {', '.join(key)}")]
        return pa.DataFrameSchema(columns, unique if key else [], description=self.description)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("schema", "_holds")}


def _in_pandera(column: Column, **options: Any) -> "pa.Column":
    import pandera.polars as pa

    def check(holds: pl.Expr, reason: str) -> pa.Check:
        return pa.Check(lambda data: data.lazyframe.select(holds), error=reason)

    return pa.Column(
        column.dtype,
        checks=[check(*limit) for limit in column.limits()],
        description=column.description,
        metadata={"unit": column.unit},
        **options,
    )


def _unique(key: tuple[str, ...], data: Any) -> pl.LazyFrame:
    """By those columns of the key that the frame has."""
    rows: pl.LazyFrame = data.lazyframe
    present = [name for name in key if name in rows.collect_schema()]
    return rows.select(pl.struct(present).is_unique() if present else pl.lit(True))


SEX = text("sex", "M or F", choices=("M", "F"))
COUNT = number(
    "count", "number", "How many the row stands for", default=1.0, low=0, high=1e9, additive=True
)
SEGMENT = text("segment", "Any label by which to split the totals", optional=True)
ROWS = whole("rows", "number", "Rows of the input", additive=True)


def totals_of(rows: Table, group: Column) -> Table:
    """The `totals` that go with a table of rows, by product or plan and segment."""
    return Table(f"Totals by {group.name} and segment", (group, SEGMENT, ROWS, *rows.additive))


def summary_of(rows: Table, *more: Column) -> Table:
    """The one-row `summary` that goes with a table of rows."""
    return Table("The whole in one row", (ROWS, *rows.additive, *more))
