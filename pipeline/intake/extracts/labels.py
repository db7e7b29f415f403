"""One label that is spelt in two ways, and so splits a total."""

from collections.abc import Collection, Iterator
from itertools import combinations

import polars as pl

from thiele.pipeline.findings import Rule
from thiele.pipeline.spelling import is_misspelling, spellings

_MOST_COMPARED = 300
_REASON = (
    "is spelt a little differently on other rows, so its totals are split. Make them one in "
    '"values". If they do differ, list each there as itself.'
)


def spelt_twice(labels: pl.Series, declared: Collection[str]) -> Iterator[Rule]:
    """Marks the rarer spelling. `declared` are the labels that the run file gives as they are."""
    counts = (
        labels.drop_nulls().alias("label").value_counts().sort("count", "label", descending=True)
    )
    spelt = spellings(counts["label"])
    rarer = ~spelt.is_first_distinct()
    if (distinct := spelt.unique(maintain_order=True)).len() <= _MOST_COMPARED:
        slips = [rare for usual, rare in combinations(distinct, 2) if is_misspelling(usual, rare)]
        rarer |= spelt.is_in(slips)
    odd = counts["label"].filter(rarer & ~counts["label"].is_in(list(declared)))
    yield Rule(labels.name, pl.col(labels.name).is_in(odd.implode()), _REASON, "warning")
