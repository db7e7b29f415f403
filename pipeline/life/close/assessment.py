"""What enters the assessment base of the minimum participation."""

from datetime import date
from typing import NamedTuple

import polars as pl

from thiele.pipeline.life.close.sharing import in_force


class Participating(NamedTuple):
    """The participating products' part of a closed year."""

    profit: float
    part: float
    """Of all policies' funds."""
    mean_reserve: float


def participating(
    totals: pl.DataFrame, reserve: pl.DataFrame, whole: dict[str, float], cover: float | None
) -> Participating:
    """From a close's tables. `cover` is the mean cover requirement, where it is given.

    Of the interest on assets beyond the policies' funds, only that on the rest of the cover
    requirement is shared. Where the assets fall short of the funds, the interest that is missing
    is missing for all products.
    """
    shares, funds = totals["participating"].to_numpy(), totals["funds"].to_numpy().clip(min=0)
    part = float(funds[shares].sum() / funds.sum() if funds.any() else shares.mean())
    earned, interest = whole["earned_rate"], whole["other_interest"]
    further_assets = interest / earned if earned else 0.0
    further_cover = max((cover or 0.0) - funds[shares].sum(), 0.0)
    counted = min(further_cover, further_assets) if further_assets > 0 else part * further_assets
    profit = totals["total"].to_numpy()[shares].sum() + part * whole["remainder"] + earned * counted
    own = reserve.join(totals.filter("participating"), "product", "semi", maintain_order="left")
    mean_reserve = own.select("opening", "closing").to_numpy().sum() / 2
    return Participating(float(profit), part, float(mean_reserve))


def chargeable(day: date, required_rise: float, cover: float, base: float) -> float | None:
    """The most of a rise in the interest reserve that may be taken off the base, if it is limited.

    `required_rise` is that of the statutory minimum, and `base` is before this charge.
    """
    if (law := in_force("interest_reserve_charge", day)) is None:
        return None
    limits = (law["share_of_rise"] * required_rise, law["share_of_cover"] * cover, base)
    return float(max(min(limits), 0.0))
