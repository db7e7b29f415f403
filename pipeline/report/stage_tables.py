"""How much of each of a stage's tables the page shows, and in which shape."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from thiele.pipeline.audit.privacy import TOTALS
from thiele.pipeline.report.listings import Listing, parts_of
from thiele.pipeline.report.tables import Exhibit
from thiele.pipeline.totals import sum_by
from thiele.pipeline.words import label
from thiele.schemas.table import COUNT, ROWS, Column, rate

WHOLE_UP_TO, MOST_TOTALS, LISTED_UP_TO = 40, 80, 200
"""Rows. A longer table is shortened, and past the last limit only named."""
FIRST_ROWS = 10
STEPS = (1, 2, 3, 4, 5, 10, 15, 20, 25, 30, 40, 50, 60, 80, 100)
"""The rows shown of a long table by year or age."""


def stage_listings(
    stage: str, summary: Exhibit, tables: Sequence[Exhibit], headline: Sequence[str]
) -> Iterator[Listing]:
    unlisted = []
    for exhibit in tables:
        file = f"{stage}/{exhibit.name}.parquet"
        if exhibit.name == TOTALS and exhibit.table.additive:
            yield from _totals(exhibit, headline, file)
        elif exhibit.name == "sensitivities":
            yield _sensitivities(exhibit, summary, headline)
        elif exhibit.height <= LISTED_UP_TO:
            yield _shortened(exhibit, file)
        else:
            unlisted.append(f"{file} ({exhibit.height:,} rows)")
    if unlisted:
        yield Listing("", [], f"Too long to list here: {', '.join(unlisted)}.")


def _shortened(exhibit: Exhibit, file: str) -> Listing:
    rows, note = exhibit.rows.collect(), ""
    if rows.height > WHOLE_UP_TO:
        first = rows.to_series(0)
        in_steps = first.dtype.is_integer() and first.is_unique().all()
        if in_steps:
            rows = rows[[n - 1 for n in STEPS if n <= rows.height]]
        else:
            figures = [c.name for c in exhibit.columns if c.dtype.is_numeric()]
            rows = rows.filter(pl.any_horizontal(not figures, *(pl.col(n) != 0 for n in figures)))
            rows = rows if rows.height <= MOST_TOTALS else rows[:FIRST_ROWS]
        if rows.height < exhibit.height:
            note = f"{rows.height} of {exhibit.height:,} rows. All are in {file}."
    names = enumerate(rows.to_series(0))
    levels = [row for row, name in names if str(name).lower() in ("opening", "closing", "total")]
    return Listing(exhibit.table.description, parts_of(rows, exhibit.columns), note, levels)


def _totals(exhibit: Exhibit, headline: Sequence[str], file: str) -> Iterator[Listing]:
    """Every amount by the first key, such as the product; the chief ones by all the keys."""
    added = [column for column in exhibit.columns if column.additive]
    rows = exhibit.rows.collect().with_columns(pl.col(c.name).fill_null(0) for c in added)
    keys = [c for c in exhibit.columns if not c.additive and rows[c.name].count()]
    if not keys or any(key.dtype.is_float() for key in keys if key.description):
        yield _shortened(exhibit, file)
        return
    chief = [c for c in added if c.name in (ROWS.name, COUNT.name, *headline)]
    chief = chief if len(chief) > 2 else added[:7]
    for by, amounts in [(keys[:1], added), (keys, chief)][: min(len(keys), 2)]:
        names, summed = [key.name for key in by], [column.name for column in amounts]
        groups = sum_by(rows, names, summed).with_columns(pl.col(names).cast(pl.String))
        total = sum_by(rows, [], summed).with_columns(pl.lit("Total").alias(names[0]))
        shown = groups.head(MOST_TOTALS)
        if groups.height != 1:
            shown = pl.concat([shown, total], how="diagonal_relaxed")
        words = [name.replace("_", " ") for name in names]
        cut = f"The first {MOST_TOTALS} of {groups.height:,} rows. All are in {file}."
        yield Listing(
            "Totals by " + " and ".join(filter(None, [", ".join(words[:-1]), words[-1]])),
            parts_of(shown, [*by, *amounts]),
            cut if groups.height > MOST_TOTALS else "",
            strong=[shown.height - 1],
        )


def _sensitivities(exhibit: Exhibit, summary: Exhibit, headline: Sequence[str]) -> Listing:
    """The headline figures beside those on the basis itself, and the change in the first."""
    name, base = exhibit.columns[0], summary.rows.collect()
    itself = base.with_columns(pl.lit("As valued").alias(name.name))
    rows = pl.concat([itself, exhibit.rows.collect()], how="diagonal_relaxed")
    figures = [exhibit.table[figure] for figure in headline]
    changes: list[Column] = []
    if figures and figures[0].dtype.is_float() and (before := base[headline[0]][0]):
        change = pl.when(pl.int_range(pl.len()) > 0).then(pl.col(headline[0]) - before)
        rows = rows.with_columns(change.alias("Change"), (change / abs(before)).alias("Relative"))
        about = f"Of {label(headline[0])}"
        changes = [replace(figures[0], name="Change", description=about), rate("Relative", about)]
    columns = [name, *figures[:1], *changes, *figures[1:]]
    return Listing("Sensitivities", parts_of(rows, columns), strong=[0])
