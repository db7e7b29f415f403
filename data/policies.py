"""Invents a life portfolio for the example and the benchmarks.

`python -m thiele.data.policies` writes policies.csv again.
"""

from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl


class Sales(NamedTuple):
    """How a product of valuation.toml is sold."""

    share: float
    ages: tuple[int, int]
    end_ages: tuple[int, int] | None
    """At the term or, for an annuity, at its start. None for lifelong cover."""
    median_sum: float
    single_premiums: float


SALES = {
    "term": Sales(0.27, (23, 52), (55, 70), 120_000, 0.0),
    "endowment": Sales(0.33, (18, 52), (58, 70), 30_000, 0.08),
    "savings": Sales(0.10, (18, 52), (60, 68), 25_000, 0.15),
    "whole_life": Sales(0.10, (35, 68), None, 10_000, 0.2),
    "pension": Sales(0.15, (24, 52), (62, 66), 4_200, 0.1),
    "annuity": Sales(0.05, (60, 74), None, 6_000, 1.0),
}
OLDEST = 95
YEARS_OF_SALES = 28


def policies(count: int, seed: int = 2025, on: date = date(2025, 12, 31)) -> pl.DataFrame:
    """Policies in force on a month end. Recent years of issue are the best filled."""
    random = np.random.default_rng(seed)
    sales = list(SALES.values())
    which = random.choice(len(sales), count, p=[sold.share for sold in sales])
    product = pl.Series(list(SALES)).gather(which)

    def between(ranges: list[tuple[int, int]]) -> np.ndarray[tuple[int], np.dtype[np.int64]]:
        low, high = np.array(ranges)[which].T
        return np.asarray(low + (high - low + 1) * random.beta(2, 2, count), dtype=np.int64)

    age = between([sold.ages for sold in sales])
    years = np.maximum(between([sold.end_ages or (0, 0) for sold in sales]) - age, 10)
    lifelong = product.is_in(["whole_life", "pension", "annuity"]).to_numpy()
    longest = np.minimum(np.where(lifelong, OLDEST - age, years), YEARS_OF_SALES)
    elapsed = 1 + (12 * longest * random.beta(1, 1.5, count)).astype(np.int64)
    issued = np.datetime64(on, "M") + 1 - elapsed
    born = issued.astype("M8[D]") - (365.25 * (age + random.uniform(-0.45, 0.45, count))).astype(
        int
    )
    median = np.array([sold.median_sum for sold in sales])[which]
    amount = median * random.lognormal(0, 0.6, count) * 1.015 ** (-elapsed / 12)
    step = np.where(median < 8000, 120, 500)
    single = random.random(count) < np.array([sold.single_premiums for sold in sales])[which]
    kind = pl.col("product")
    frame = pl.DataFrame(
        {
            "policy_id": pl.int_range(1, count + 1, eager=True).cast(pl.String).str.zfill(8),
            "product": product,
            "sex": pl.Series(["M", "F"]).gather((random.random(count) < 0.46).astype(int)),
            "birth_date": born,
            "issue_date": issued.astype("M8[D]"),
            "term": pl.Series(years).scatter(np.flatnonzero(lifelong), None),
            "premium_term": np.maximum(80 - age, 10),
            "premium_frequency": np.where(
                single, 1, random.choice([1, 2, 4, 12], count, p=[0.25, 0.05, 0.1, 0.6])
            ),
            "deferral": years,
            "sum_insured": (np.ceil(amount / step) * step).astype(np.int64),
            "segment": pl.Series(["agents", "bank", "brokers"]).gather(
                random.choice(3, count, p=[0.5, 0.3, 0.2])
            ),
        }
    )
    return frame.with_columns(
        premium_term=pl.when(pl.Series(single))
        .then(1)
        .when(kind == "whole_life")
        .then("premium_term"),
        deferral=pl.when(kind == "pension").then("deferral"),
    )


def universal_life(count: int, after: int, seed: int = 14) -> pl.DataFrame:
    """Policies with an account, numbered on from `after`. It holds most of the premiums paid."""
    random = np.random.default_rng(seed)
    book = policies(8 * count, seed).filter(pl.col("premium_term").is_null(), product="endowment")
    issued, premium = pl.col("issue_date"), pl.col("gross_premium")
    years = 2026 - issued.dt.year() - (issued.dt.month() - 1) / 12
    years_paid = (years * pl.col("premium_frequency")).round(6).ceil() / pl.col("premium_frequency")
    kept = pl.Series(random.uniform(0.78, 0.86, count)) * 1.01**years
    return (
        book.head(count)
        .with_columns(
            policy_id=pl.int_range(after + 1, after + count + 1).cast(pl.String).str.zfill(8),
            product=pl.lit("universal_life"),
            sum_insured=2 * pl.col("sum_insured"),
            gross_premium=(0.1 * pl.col("sum_insured") / pl.col("term")).ceil() * 12,
        )
        .with_columns(account_value=(premium * years_paid * kept).round(2))
    )


if __name__ == "__main__":
    book = pl.concat([policies(10_000), universal_life(300, after=10_000)], how="diagonal")
    book.write_csv(Path(__file__).with_name("policies.csv"))
