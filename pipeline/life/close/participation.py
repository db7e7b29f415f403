"""The policyholders' minimum share in a year's profit under the LV-GBV."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date

import polars as pl

from thiele.pipeline.life.close.sharing import in_force, set_off
from thiele.schemas.life.close.profit_sharing import Excess, ProfitSharingOptions


def assessment_base(profit: float, options: ProfitSharingOptions) -> float:
    """Before any charge for the interest reserve."""
    return profit - options.tax - options.risk_reserve_change


def participation(
    profit: float,
    interest_reserve_charge: float,
    options: ProfitSharingOptions,
    earlier: Sequence[Excess],
    year: int,
    figure: Callable[[str], float],
) -> tuple[dict[str, float], pl.DataFrame]:
    """The summary and the table `excess`. `figure` gives a statutory figure by its key."""
    base = assessment_base(profit, options) - interest_reserve_charge
    minimum_share = figure("minimum_share")
    minimum = minimum_share * max(base, 0.0)
    declared = minimum if options.declared is None else options.declared
    surplus = declared - minimum
    reduction = figure("yearly_reduction") if earlier or surplus > 0 else 0.0
    excess = set_off(earlier, year, reduction, surplus)
    available, credit, carried = (
        float(excess[name].to_numpy().sum()) for name in ("available", "credit", "carried_forward")
    )
    summary = {
        "profit": profit,
        "tax": options.tax,
        "risk_reserve_change": options.risk_reserve_change,
        "interest_reserve_change": interest_reserve_charge,
        "assessment_base": base,
        "minimum_share": minimum_share,
        "minimum": minimum,
        "least_to_declare": max(minimum - available, 0.0),
        "declared": declared,
        "credit": credit,
        "shortfall": max(0.0, -surplus - available),
        "new_excess": max(surplus, 0.0),
        "carried_forward": carried,
        "retained": base - declared,
    }
    return summary, excess


def since_the_repeal(
    day: date, summary: dict[str, float], last_base: float | None
) -> Iterator[str]:
    if not (repeal := in_force("repeal_of_set_off", day)):
        return
    since = f"{repeal['law']} from {repeal['from']}"
    if summary["least_to_declare"] < summary["minimum"] or summary["carried_forward"] >= 0.005:
        yield (
            f"An excess is set against the minimum by LV-GBV § 3 (2), which was repealed by {since}"
            ". Under § 4 (6) it lowers the assessment base instead, which Thiele does not compute. "
            f"Check least_to_declare, the credit of {summary['credit']:,.2f} and the "
            f"{summary['carried_forward']:,.2f} carried forward."
        )
    for which, base in {"This": summary["assessment_base"], "Last": last_base}.items():
        if base is not None and base <= -0.005:
            yield (
                f"{which} year's assessment base is {base:,.2f}. Under LV-GBV § 4 (6), added by "
                f"{since}, a negative base may lower later ones. Thiele does not carry it forward."
            )
