"""Stage `alterations`."""

from collections.abc import Iterator
from contextlib import nullcontext
from functools import partial

import polars as pl

from thiele.pipeline.engine.job import Job, checked
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import Rule
from thiele.pipeline.life.alterations.quoting import quotes
from thiele.pipeline.life.bearing import Needs
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.formula.rules import left_out
from thiele.pipeline.life.on_request import named_cover
from thiele.pipeline.life.policy_input import POLICY_INPUT, policy_uses
from thiele.pipeline.life.table_rules import life_rules
from thiele.pipeline.rows import InputKind, always
from thiele.pipeline.store.parquet import StoredTable
from thiele.pipeline.totals import sum_by
from thiele.schemas.life.alterations import (
    QUOTES,
    REQUESTS,
    TABLES,
    WHAT_IS_NEW,
    AlterationsOptions,
)
from thiele.schemas.run_file import RunFile

_COUNTS = TABLES["summary"].names


def _request_rules(_: RunFile) -> Iterator[Rule]:
    for column in dict.fromkeys(filter(None, WHAT_IS_NEW.values())):
        needed = pl.col("change").is_in([c for c, new in WHAT_IS_NEW.items() if new == column])
        given = pl.col(column).is_not_null()
        yield Rule(column, needed & ~given, "is empty, but this change needs it")
        yield Rule(column, ~needed & given, "is given, but this change does not use it")
    yield Rule("new_sum", pl.col("new_sum") == 0, "leaves no policy: ask for a surrender")
    yield Rule("new_premium", pl.col("new_premium") == 0, "leaves no premium: ask for paid_up")


REQUEST_INPUT = InputKind(
    REQUESTS, rules=_request_rules, batch_rows=8192, further_columns=named_cover
)


def _batch(book: Book, policies: StoredTable, requests: pl.DataFrame) -> pl.DataFrame:
    named = policies.scan().filter(pl.col("policy_id").is_in(requests["policy_id"].implode()))
    return checked(QUOTES, quotes(book, requests, named.collect()))


def compute(job: Job, options: AlterationsOptions) -> Tables:
    book = Book.of(job.valuation, Needs.PREMIUMS_PAID | Needs.VALUES_ON_LEAVING).without_formulas()
    work = partial(_batch, book, job.valuation.input("policies"))
    done, counts = 0, []
    with job.writer("quotes") if job.writer else nullcontext() as writer:
        for frame in job.map_batches("requests", work):
            if writer:
                writer.write(frame.with_columns(pl.col("request") + done))
            met = pl.col("note").is_null().any().cast(pl.Int64)
            each = frame.group_by("request", "change").agg(quoted=met, declined=1 - met)
            counts.append(sum_by(each.with_columns(requests=1), ["change"], _COUNTS))
            done += each.height
    totals = sum_by(pl.concat(counts), ["change"], _COUNTS)
    if declined := totals["declined"].sum():
        job.warnings.append(
            f"{declined:,} of {done:,} requests cannot be met. Their quotes are empty, and the "
            'column "note" says why.'
        )
    return {"totals": totals, "summary": sum_by(totals, [], _COUNTS)}


def rules(
    valuation: Valuation, options: AlterationsOptions, source: str, rows: pl.DataFrame
) -> Iterator[Rule]:
    if source == "policies":
        yield from life_rules(Book.of(valuation), rows)
        yield left_out(valuation.run_file, options.kind)
    elif (policies := valuation.input("policies")).path.exists():
        known = policies.scan().select("policy_id").collect().to_series().implode()
        reason = "is not among the valid policies, so it gets no quote"
        yield Rule("policy_id", ~pl.col("policy_id").is_in(known), reason, "warning")


STAGE = Stage(
    title="Alterations",
    options=AlterationsOptions,
    tables=TABLES,
    compute=compute,
    headline=tuple(_COUNTS),
    # The policies come first, so that they are stored when the requests are checked.
    reads=lambda _: {"policies": POLICY_INPUT, "requests": REQUEST_INPUT},
    uses=lambda *asked: policy_uses(*asked) | always(*REQUEST_INPUT.table.names, "cover"),
    rules=rules,
    charts=(Chart("Requests by change", "stacked", "totals", ("quoted", "declined"), "change"),),
)
