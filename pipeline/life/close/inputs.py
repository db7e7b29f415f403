"""What each row of the movements and of the ledger must satisfy."""

from collections.abc import Iterator

import polars as pl

from thiele.pipeline.findings import Rule
from thiele.pipeline.life.on_request import named_cover
from thiele.pipeline.rows import InputKind, Use, always
from thiele.schemas.life.close.movements import (
    BENEFITS,
    CHANGES,
    COSTS,
    ENTRIES,
    EXITS,
    LEDGER,
    MOVEMENTS,
)
from thiele.schemas.run_file import RunFile

PAID_AS = {
    "death": "claims",
    "transition": "claims",
    "maturity": "maturities",
    "surrender": "surrenders",
    "paid_up": "surrenders",
    "alteration": "surrenders",
}
"""The item of the ledger that holds a movement's amount."""


def _movement_rules(run_file: RunFile) -> Iterator[Rule]:
    kind = pl.col("movement")
    yield Rule("date", pl.col("date") > run_file.valuation.date, "is after the valuation date")
    yield Rule(
        "date",
        pl.col("date") <= pl.lit(run_file.valuation.date).dt.offset_by("-2y"),
        "is more than a year before the year that is closed, and takes effect at its start",
        "warning",
    )
    yield Rule(
        "amount",
        kind.is_in([*ENTRIES, "bonus"]) & (pl.col("amount") > 0),
        "is an amount paid out, and this movement pays none",
    )
    yield Rule(
        "state",
        kind.is_in([*ENTRIES, *CHANGES, *EXITS]) & pl.col("state").is_not_null(),
        "is given, but only a death or a transition changes the state",
    )


def _ledger_rules(run_file: RunFile) -> Iterator[Rule]:
    known = pl.col("product").is_in(pl.Series(list(run_file.products), dtype=pl.String).implode())
    yield Rule("product", ~known, "is not among the run file's products")
    yield Rule(
        "amount",
        pl.col("item").is_in(["premiums", *BENEFITS, *COSTS]) & (pl.col("amount") < 0),
        "is negative, so counts as a refund. Write income and outgo alike as positive amounts",
        "warning",
    )


MOVEMENT_INPUT = InputKind(MOVEMENTS, rules=_movement_rules, further_columns=named_cover)
LEDGER_INPUT = InputKind(LEDGER, rules=_ledger_rules, sections=("products",))
MOVEMENT_USES = always("amount", "count", "state", "cover") | {
    "sum_insured": Use(
        pl.col("movement").is_in([*ENTRIES, "alteration", "paid_up"]),
        "this movement sets no sum",
    )
}
LEDGER_USES = {
    "product": Use(
        pl.col("item").is_in(COSTS),
        "only commissions and expenses are taken by product, and all products earn one rate",
    )
}
