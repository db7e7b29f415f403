"""Stage `close`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np
import polars as pl

from thiele.pipeline.engine.job import Job, checked
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import refusal
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.changed_terms import changed_terms
from thiele.pipeline.life.close.books import Books, known
from thiele.pipeline.life.close.expectation import SOURCES, expected_sources
from thiele.pipeline.life.close.inputs import (
    LEDGER_INPUT,
    LEDGER_USES,
    MOVEMENT_INPUT,
    MOVEMENT_USES,
)
from thiele.pipeline.life.close.ledger import Ledger
from thiele.pipeline.life.close.matching import Matching
from thiele.pipeline.life.close.misfits import FindingCounts
from thiele.pipeline.life.close.movement import LINES, MEASURES, STEPS, Moved, ReserveMovement
from thiele.pipeline.life.close.plausibility import ledger_doubts
from thiele.pipeline.life.close.policy_cells import uses_by_product
from thiele.pipeline.life.close.profit import ActualProfit, ByProduct
from thiele.pipeline.life.close.rolling import FLOWS
from thiele.pipeline.life.covers import policies_in_force
from thiele.pipeline.life.marks import has_covers
from thiele.pipeline.life.on_request import cover_key
from thiele.pipeline.life.policy_input import POLICY_INPUT
from thiele.pipeline.life.projection import Projection
from thiele.pipeline.life.terms import Terms
from thiele.pipeline.rows import Use
from thiele.pipeline.stages.life.close.other_stages import previous_policies, previous_stage
from thiele.pipeline.stages.life.tariff_rules import tariff_rules
from thiele.pipeline.totals import sum_by
from thiele.schemas.life.close.close import POLICY_COUNTS, TABLES, CloseOptions
from thiele.schemas.life.close.movements import KINDS
from thiele.schemas.life.projection import Timing
from thiele.schemas.run_file import RunFile
from thiele.schemas.section import nearest_word
from thiele.schemas.table import Table

_ACTUAL = (*SOURCES, "other", "change_of_basis")


def compute(job: Job, options: CloseOptions) -> Tables:
    ledger = Ledger(job.valuation.input("ledger").read())
    matching = _matching(job, options)
    books = matching.movement.books
    parts, findings = _follow(job, matching)
    reserve = sum_by(pl.concat(part.reserve for part in parts), ["product"], LINES)
    flows = sum_by(pl.concat(part.flows for part in parts), ["product"], FLOWS)
    portfolio = _portfolio(pl.concat(part.portfolio for part in parts), books.products)
    paid = {kind: portfolio.filter(movement=kind)["paid"].to_numpy() for kind in KINDS}
    lines, flowed = (_by_product(frame, books.products) for frame in (reserve, flows))
    actual = ActualProfit(books.products, lines, flowed, paid, ledger, options.split)
    totals = _totals(actual, _expected(job, options, matching), books, options)
    added = [column.name for column in TABLES["totals"].additive]
    summary = sum_by(totals, [], added).with_columns(
        opening_reserve=lines["opening"].sum(),
        closing_reserve=lines["closing"].sum(),
        reserve_remainder=lines["remainder"].sum(),
        earned_rate=actual.earned_rate,
        other_interest=actual.other_interest,
        remainder=actual.remainder,
        profit=actual.profit,
        findings=findings.counts.total(),
    )
    if has_covers(job.valuation.input("policies").columns):
        summary = summary.with_columns(
            opening_policies=_in_force(job.valuation.previous),
            closing_policies=_in_force(job.valuation),
        )
    whole = summary.row(0, named=True)
    job.warnings += [
        *findings.warning(),
        *ledger_doubts(actual, portfolio),
        *_against_last_year(job.valuation, options, lines),
        *changed_terms(job.valuation),
    ]
    return {
        "portfolio": portfolio.drop("paid"),
        "reserve": reserve,
        "totals": totals,
        "groups": sum_by(totals, ["profit_group"], added),
        "comparison": _comparison(whole),
        "reconciliation": actual.reconciliation,
        "summary": summary.select(job.stage.tables["summary"].names),
    }


def check(job: Job, options: CloseOptions) -> None:
    Ledger(job.valuation.input("ledger").read())
    _matching(job, options)


def _matching(job: Job, options: CloseOptions) -> Matching:
    valuation, opening = job.valuation, previous_policies(job.valuation)
    bases, name = valuation.previous.run_file.bases, options.previous_basis
    if name not in bases:
        reason = f'last year\'s run has no basis "{name}". {nearest_word(name, bases)}'
        raise job.refuse("previous_basis", reason)
    if has_covers(opening.columns) and not has_covers(valuation.input("policies").columns):
        reason = 'must name "cover", since last year\'s policies had several covers'
        raise refusal("inputs.policies.also_read", reason)
    books = Books(Book.of(valuation.previous), Book.of(valuation))
    return Matching(
        ReserveMovement(books, bases[name], options),
        opening,
        valuation.input("policies"),
        valuation.input("movements"),
        [previous_stage(job, "credited", name, "bonus", "policies") for name in options.credited],
    )


def _follow(job: Job, matching: Matching) -> tuple[list[Moved], FindingCounts]:
    """Writes the tables about single policies, and keeps each batch's totals."""
    assert job.writer is not None
    parts, tally = [], FindingCounts()
    listed = job.map_batches("policies", matching.listed)
    gone = job.aside(job.valuation.previous).map_batches("policies", matching.gone)
    with job.writer("policies") as policies, job.writer("findings") as findings:

        def note(found: pl.DataFrame) -> None:
            findings.write(checked(job.stage.tables["findings"], found))
            tally.add(found)

        for moved in chain(listed, gone):
            policies.write(checked(job.stage.tables["policies"], moved.policies))
            note(moved.findings)
            parts.append(moved._replace(policies=pl.DataFrame(), findings=pl.DataFrame()))
        for found in job.map_batches("movements", matching.unknown):
            note(found)
    return parts, tally


def _in_force(valuation: Valuation) -> float:
    policies = valuation.input("policies")
    counts = policies.scan().select(policies_in_force(Terms(valuation.run_file), policies.columns))
    return float(counts.collect().to_series().to_numpy().sum())


def _tables(run_file: RunFile, _: CloseOptions) -> dict[str, Table]:
    summary, more = TABLES["summary"], POLICY_COUNTS if cover_key(run_file) else ()
    return TABLES | {"summary": replace(summary, columns=(*summary.columns, *more))}


def _by_product(frame: pl.DataFrame, products: list[str]) -> ByProduct:
    every = pl.DataFrame({"product": products}, schema={"product": pl.String})
    filled = every.join(frame, "product", "left", maintain_order="left").fill_null(0.0)
    return {column.name: column.to_numpy() for column in filled.drop("product")}


def _portfolio(entries: pl.DataFrame, products: list[str]) -> pl.DataFrame:
    keys = ["product", "movement"]
    every = pl.DataFrame(
        [(product, step) for product in products for step in STEPS],
        schema=dict.fromkeys(keys, pl.String),
        orient="row",
    )
    sums = sum_by(entries, keys, MEASURES)
    return every.join(sums, keys, "left", maintain_order="left").fill_null(0.0)


def _expected(job: Job, options: CloseOptions, matching: Matching) -> ByProduct:
    books, timing = matching.movement.books, Timing(kind=options.kind)
    projection = Projection.of(job.valuation.previous, options.previous_basis, timing)
    work = partial(expected_sources, books.opening, projection, options.split, 1)
    parts = list(job.aside(job.valuation.previous).map_batches("policies", work))
    result = np.zeros((len(SOURCES), len(books.products)))
    for name, sources in zip(books.opening.run_file.products, np.sum(parts, axis=0), strict=True):
        result[:, books.products.index(name)] = known(sources[:, 0], name)
    return dict(zip(SOURCES, result, strict=True))


def _totals(
    actual: ActualProfit, expected: ByProduct, books: Books, options: CloseOptions
) -> pl.DataFrame:
    group = {str(name): group for group, names in options.groups.items() for name in names}
    products = books.opening.run_file.products | books.closing.run_file.products
    return pl.DataFrame(
        {
            "product": books.products,
            "profit_group": [group.get(name, name) for name in books.products],
            "participating": [products[name].participating for name in books.products],
            **actual.sources,
            "total": sum(actual.sources.values()),
            **{f"expected_{name}": amounts for name, amounts in expected.items()},
            "expected_total": sum(expected.values()),
            "funds": actual.funds,
        }
    )


def _comparison(whole: dict[str, float]) -> pl.DataFrame:
    rows = [(name, whole.get(f"expected_{name}", 0.0), whole[name]) for name in _ACTUAL]
    frame = pl.DataFrame(rows, schema=["source", "expected", "actual"], orient="row")
    return frame.with_columns(difference=pl.col("actual") - pl.col("expected"))


def _against_last_year(now: Valuation, options: CloseOptions, lines: ByProduct) -> Iterator[str]:
    previous, opening = now.previous, float(lines["opening"].sum())
    then, currency = previous.run_file.valuation.currency, now.run_file.valuation.currency
    if then and currency and then != currency:
        yield f"Last year's run is in {then} and this one in {currency}. Nothing is converted."
    any_bonus = bool(options.credited) or lines["bonus"].any()
    for name, stage in previous.stored_stages().items():
        stored = previous.output(name, "summary")
        if stage.kind == "reserves":
            signed = stored.read()["reserve"].item()
            if abs(signed - opening) > max(1e-9 * opening, 0.01):
                yield f"Last year's reserve was {signed:,.2f}, but now comes to {opening:,.2f}."
        if stage.kind == "bonus" and not any_bonus and (due := stored.read()["credited"].item()):
            yield (
                f'Last year\'s stage "{name}" credited {due:,.2f} of bonus to the reserve, but '
                f'this year takes up none. If it was credited, write credited = ["{name}"].'
            )


def _uses(run_file: RunFile, options: CloseOptions, source: str) -> dict[str, Use]:
    others = {"movements": MOVEMENT_USES, "ledger": LEDGER_USES}
    return others.get(source) or uses_by_product(run_file, options, source)


STAGE = Stage(
    title="The year that was",
    options=CloseOptions,
    tables=TABLES,
    tables_in=_tables,
    compute=compute,
    headline=("profit", "earned_rate", "remainder", "reserve_remainder"),
    reads=lambda _: {"policies": POLICY_INPUT, "movements": MOVEMENT_INPUT, "ledger": LEDGER_INPUT},
    uses=_uses,
    check=check,
    reads_previous=lambda _: True,
    rules=tariff_rules,
    charts=(
        Chart("Movement of the policies", "waterfall", "portfolio", ("count",), "movement"),
        Chart("Movement of the sums", "waterfall", "portfolio", ("sum_insured",), "movement"),
        Chart("Movement of the reserve", "waterfall", "reserve", tuple(LINES)),
        Chart(
            "Actual profit by source",
            "waterfall",
            "summary",
            (*_ACTUAL, "other_interest", "remainder", "profit"),
        ),
        Chart("Expected and actual profit", "bar", "comparison", ("expected", "actual"), "source"),
        Chart("Actual profit by source and profit group", "bar", "groups", SOURCES, "profit_group"),
    ),
)
