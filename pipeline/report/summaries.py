"""A run's summaries, totals and other tables that are not about single people, as a workbook."""

from pathlib import Path

from thiele.pipeline.audit.stored_run import StoredRun
from thiele.pipeline.report.tables import Exhibit, exhibits
from thiele.pipeline.stages import stage_of
from thiele.pipeline.store.excel import WrittenWorkbook, new_book

MOST_ROWS = 20_000


def write_summaries(path: Path, run: StoredRun) -> None:
    stages = {
        name: list(exhibits(run.folder, name, record))
        for name, record in run.manifest.stages.items()
    }
    with new_book(path) as book:
        _summary(book, run, {name: tables[0] for name, tables in stages.items()})
        _controls(book, run)
        for name, (_, *tables) in stages.items():
            for exhibit in tables:
                _table(book, name, exhibit)


def _summary(book: WrittenWorkbook, run: StoredRun, summaries: dict[str, Exhibit]) -> None:
    valuation = run.manifest.run_file["valuation"]
    page = book.page("Summary")
    page.set_column(0, 0, 34)
    page.set_column(1, 1, 22)
    book.write(page, 0, 0, valuation["name"], style="title")
    about = {"Valuation date": valuation["date"], "Currency": valuation["currency"]}
    about |= {"Run": run.manifest.id, "Digest": run.digest}
    for row, fact in enumerate(about.items(), 1):
        book.write_row(page, row, fact)
    row = len(about) + 1
    for name, summary in summaries.items():
        record = run.manifest.stages[name]
        book.write_row(page, row + 1, [name, stage_of(record.kind).title], "strong")
        row += 2
        for column, value in zip(summary.columns, summary.rows.collect().row(0), strict=True):
            book.write(page, row, 0, column.name)
            book.write(page, row, 1, value, column.unit)
            book.write(page, row, 2, column.description, style="note")
            row += 1
        for warning in record.warnings:
            book.write(page, row, 0, f"Warning: {warning}", style="alarm")
            row += 1


def _controls(book: WrittenWorkbook, run: StoredRun) -> None:
    page = book.page("Control totals")
    page.set_column(0, 5, 22)
    heads = ["Input", "Total of", "Read", "Valued", "Set aside", "Left out"]
    book.write_row(page, 0, heads, "first head")
    row = 1
    for name, record in run.manifest.inputs.items():
        counts = [record.rows_read, record.rows_valued, record.rows_set_aside, record.rows_left_out]
        book.write_row(page, row, [name, "rows", *counts])
        row += 1
        for column, valued in record.sums_valued.items():
            aside = record.sums_set_aside.get(column, 0.0)
            left = record.sums_left_out.get(column, 0.0)
            sums = [valued + aside + left, valued, aside, left]
            book.write_row(page, row, [name, column, *sums], unit="currency")
            row += 1


def _table(book: WrittenWorkbook, stage: str, exhibit: Exhibit) -> None:
    page, columns = book.page(f"{stage} {exhibit.name}"), exhibit.columns
    page.set_column(0, len(columns), 19)
    page.freeze_panes(4, 0)
    book.write(page, 0, 0, f"{stage}: {exhibit.name}", style="title")
    book.write(page, 1, 0, exhibit.table.description)
    if exhibit.height > MOST_ROWS:
        cut = f"Only the first {MOST_ROWS:,} of {exhibit.height:,} rows; the run folder has all."
        book.write(page, 2, 0, cut, style="alarm")
    rows = exhibit.rows.head(MOST_ROWS).collect()
    for index, column in enumerate(columns):
        style = "head" if column.dtype.is_numeric() else "first head"
        book.write(page, 3, index, column.name, style=style)
        if column.description:
            page.write_comment(3, index, column.description)
        for row, value in enumerate(rows[column.name], 4):
            book.write(page, row, index, value, column.unit)
