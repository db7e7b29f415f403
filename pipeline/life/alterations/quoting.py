"""From a batch of requests and their policies to the table of quotes."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from thiele.pipeline.arrays import Floats
from thiele.pipeline.life.alterations.methods import (
    AT_ONCE,
    CHANGES,
    Obstacles,
    Quote,
    RequestedChange,
    general_obstacles,
)
from thiele.pipeline.life.alterations.standing import Standing
from thiele.pipeline.life.book import Book, Columns
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.further_columns import (
    packed,
    travelling_columns,
)
from thiele.pipeline.life.marks import has_covers
from thiele.pipeline.life.subsets import main_parts
from thiele.schemas.life.alterations import QUOTES, REQUESTS
from thiele.schemas.life.policies import MAIN

_ASKED = ("policy_id", "product", "count", "change")
_AMOUNTS = [column.name for column in QUOTES.columns if column.unit == "currency"]
_FIGURES = [*_AMOUNTS, "term", "technical_start", "effective_date"]


def quotes(book: Book, requests: pl.DataFrame, policies: pl.DataFrame) -> pl.DataFrame:
    """A row for each request and method, in the order of the requests, which count from 1."""
    key = ["policy_id", *["cover"] * has_covers(policies.columns)]
    requests = requests.select(*REQUESTS.names, *key[1:]).with_row_index("_request", offset=1)
    requests = _by_cover(requests, policies) if key[1:] else requests
    records = packed(policies, travelling_columns(book.run_file, policies.columns))
    records = records.with_columns(*policies.select(key))
    asked = requests.join(records, on=key, how="left", maintain_order="left")
    asked = asked.with_row_index("request")
    known = asked.drop_nulls("product").with_columns(count=1.0)
    answers: list[Columns] = []
    for at_once in (True, False):
        answers += _answers(book, known.filter(pl.col("change").is_in(AT_ONCE) == at_once), at_once)
    table = pl.DataFrame(schema=QUOTES.dtypes).drop(*_ASKED)
    if answers:
        columns = {name: np.concatenate([part[name] for part in answers]) for name in answers[0]}
        table = pl.DataFrame(columns).select(table.columns).cast(table.schema)
    note, met = pl.col("note"), pl.col("note") == ""
    return (
        asked.select(pl.col("request").cast(pl.Int64), "_request", *_ASKED, *key[1:])
        .join(table, on="request", how="left", maintain_order="left_right")
        .with_columns(pl.col(_AMOUNTS) * pl.col("count") + 0.0)
        .with_columns(pl.when(pl.col("technical_start") >= 0).then("technical_start"))
        .with_columns(
            *(pl.when(met).then(name) for name in _FIGURES),
            pl.col("method").replace("", None),
            note.fill_null(f"No policy has this {' and '.join(['id', *key[1:]])}.").replace(
                "", None
            ),
            request=pl.col("_request").cast(pl.Int64),
        )
        .select("request", *key, *QUOTES.names[2:])
    )


def _by_cover(requests: pl.DataFrame, policies: pl.DataFrame) -> pl.DataFrame:
    """Where none is named, every cover is surrendered or paid up. Other changes are the main's."""
    whole = pl.col("cover").is_null() & pl.col("change").is_in(AT_ONCE)
    covers = policies.select("policy_id", _cover="cover", _whole=True)
    return (
        requests.with_columns(_whole=whole)
        .join(covers, ["policy_id", "_whole"], "left", maintain_order="left_right")
        .with_columns(cover=pl.coalesce("cover", "_cover", pl.lit(MAIN)))
    )


def _answers(book: Book, asked: pl.DataFrame, at_once: bool) -> Iterator[Columns]:
    """For one policy each. An empty note means that the quote holds."""
    number, change = asked["request"].to_numpy(), asked["change"].to_numpy()
    wanted = [asked[name].fill_null(0).to_numpy() for name in RequestedChange._fields]
    bonus_paid, leaves = np.zeros(asked.height), change == "surrender"
    bonus_paid[leaves] = book.by_row(asked.filter(leaves), ["paid"], _bonus_surrendered)["paid"]
    for cells in main_parts(book, asked):
        rows, policy = cells.rows, Standing.of(cells, at_once=at_once)
        request = RequestedChange(*(values[rows] for values in wanted))
        for name in sorted(set(change[rows])):
            # Each formula runs over the whole group; an obstacle empties what it does not fit.
            with np.errstate(divide="ignore", invalid="ignore"):
                obstacles, offers = CHANGES[name](policy, request)
                obstacles = (*general_obstacles(policy, name), *obstacles)
                unfit = _first(obstacles) != ""
                offers = [quote._replace(applies=quote.applies & ~unfit) for quote in offers]
                for quote in (Quote("", unfit, policy.sum, 0.0, 0.0, 0.0, obstacles), *offers):
                    if (own := quote.applies & (change[rows] == name)).any():
                        figures = _figures(book, policy, request, quote, bonus_paid[rows])
                        figures["request"] = number[rows]
                        yield {key: values[own] for key, values in figures.items()}


def _bonus_surrendered(cells: Cells) -> dict[str, Floats]:
    value = cells.scaled(cells.held.surrender)
    return {"paid": value * ~cells.is_main}


def _figures(
    book: Book, policy: Standing, request: RequestedChange, quote: Quote, bonus_paid: Floats
) -> Columns:
    none = np.zeros(len(policy.sum))
    effective = np.datetime64(book.run_file.valuation.time_zero, "M") + policy.months_ahead
    premium = np.where(policy.owes, quote.premium * policy.loading, 0.0)
    amounts: Columns = {
        "sum_insured": quote.sum_insured,
        "bonus_sum": request.bonus_sum if quote.bonus_sum is None else quote.bonus_sum,
        "annual_premium": premium,
        "payment": quote.payment + bonus_paid,
        "bonus_paid": bonus_paid,
        "value_before": policy.value,
        "value_after": quote.value_after + none,
        "retained": policy.value - quote.value_after - quote.payment,
    }
    finite = np.asarray(np.isfinite(list(amounts.values())).all(axis=0))
    obstacles = (
        *quote.obstacles,
        (~finite, "The tariff gives this no value."),
        (quote.premium + none < 0, "By this method the premium would be negative."),
    )
    return amounts | {
        "method": np.full(len(none), quote.method),
        "effective_date": effective.astype("datetime64[D]"),
        "term": policy.contracts.term if quote.term is None else quote.term,
        "technical_start": none - 1 if quote.technical_start is None else quote.technical_start,
        "note": _first(obstacles),
    }


def _first(obstacles: Obstacles) -> NDArray[np.str_]:
    """The first reason that holds for each row; else none."""
    return np.select([broken for broken, _ in obstacles], [why for _, why in obstacles], "")
