"""What the stage `projection` does beyond its own work when it runs over scenarios."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.assumptions.run_data import RunData, Subject
from thiele.pipeline.finance.monthly_scenarios import (
    BLOCK,
    DrawnMonths,
    GivenMonths,
    MonthlyScenarios,
    RunningMean,
)
from thiele.pipeline.findings import Rule
from thiele.pipeline.formulas.sheets import Sheet
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.explaining import policy_sheets
from thiele.pipeline.life.formula.own_rows import formula_sets
from thiele.pipeline.life.over_scenarios import OverScenarios
from thiele.pipeline.life.projection import Paths, Projection
from thiele.pipeline.life.run_off import HORIZON
from thiele.pipeline.rows import InputKind
from thiele.schemas.finance.scenarios import MONTHLY_SCENARIOS, MOST_SCENARIOS
from thiele.schemas.life.projection import ProjectionOptions
from thiele.schemas.run_file import RunFile

SCENARIO_INPUT = InputKind(
    MONTHLY_SCENARIOS,
    ("scenario", "month"),
    lambda _: [Rule("deflator", pl.col("deflator") == 0, "is not above 0")],
)
HIGHEST_MEAN_RETURN = 0.018
"""In a month. It comes to 24 % a year."""
NOTABLE_GAP = 0.01
"""Between the yearly rate in the mean deflator and the basis's."""


def scenarios_of(valuation: RunData, options: ProjectionOptions) -> MonthlyScenarios | None:
    if isinstance(given := options.scenarios, str):
        return GivenMonths.of(valuation.input(given), f"inputs.{given}", MOST_SCENARIOS)
    return None if given is None else DrawnMonths.of(given)


def totals_and_errors(
    projection: Projection, scenarios: MonthlyScenarios, by_scenario: Floats
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The book's present values in each scenario, and one row with the errors of their means."""
    names, running = [f"pv_{name}" for name in projection.flows], RunningMean()
    for first in range(0, len(by_scenario), BLOCK):
        running.add(by_scenario[first : first + BLOCK], paired=isinstance(scenarios, DrawnMonths))
    errors = {f"{name}_error": [error] for name, error in zip(names, running.error, strict=True)}
    totals = {"scenario": scenarios.names, **dict(zip(names, by_scenario.T, strict=True))}
    return pl.DataFrame(totals), pl.DataFrame(errors).fill_nan(None)


def scenario_doubts(
    run_file: RunFile, projection: Projection, scenarios: MonthlyScenarios, months: pl.DataFrame
) -> Iterator[str]:
    if not any("fund_return" in own.used for own in formula_sets(run_file).values()):
        yield "No formula reads fund_return, so the scenarios change only the discounting."
    if not isinstance(scenarios, GivenMonths):
        return
    left = months["in_force"].to_numpy()[scenarios.months :]
    if left.any():
        yield (
            f"The scenarios end after {scenarios.months} months, with {left.max():,.6g} policies "
            "still in force. Later months earn, and are discounted at, the basis's forward rates."
        )
    last = min(scenarios.months, max(months.height - 1, 1))
    mean_return, deflator = (
        scenarios.rows.scan()
        .select(pl.col("asset_return").mean(), pl.col("deflator").filter(month=last).mean())
        .collect(engine="streaming")
        .row(0)
    )
    if mean_return > HIGHEST_MEAN_RETURN:
        yield (
            f"The scenarios' asset_return is {mean_return:.1%} a month on average. Give each "
            "month's own return as a decimal, and not a yearly one or an index."
        )
    implied, own = (d ** (-12 / last) - 1 for d in (deflator, projection.curve.discount(last / 12)))
    if abs(implied - own) > NOTABLE_GAP:
        yield (
            f"The mean deflator of month {last} comes to {implied:.2%} a year, and the basis's "
            f"interest to {own:.2%}. The deflators are used. Each must lead from its month's end "
            "all the way to time 0."
        )


def in_first_scenario(
    subject: Subject, about: str, projection: Projection, scenarios: MonthlyScenarios, basis: str
) -> list[Sheet]:
    """Of several scenarios only the means are stored, so the first is run again to compare with."""
    groups = list(Book.of(subject.valuation).cells(subject.frame))
    block = next(scenarios.blocks(OverScenarios(projection, scenarios).discount(groups)))
    first = {f"pv_{name}": 0.0 for name in projection.figures}
    for cells in groups:
        paths = Paths(block, np.zeros_like(cells.positions.month))
        totals = np.zeros((1, len(projection.flows), HORIZON))
        for name, amounts in projection.run(cells, totals, paths=paths).items():
            first[f"pv_{name}"] += float(amounts.sum())
    count, paths = len(scenarios.names), Paths(block, np.zeros(1, dtype=np.int64))
    sheets = policy_sheets(
        replace(subject, stored=first) if count > 1 else subject,
        f"{about}, in scenario {scenarios.names[0]}" + f", the first of {count:,}" * (count > 1),
        lambda cells: projection.explained(cells, paths),
        basis,
    )
    for result in sheets[0].results if count > 1 else ():
        error = subject.stored[f"{result.label}_error"]
        note = f"As stored. Its standard error is {error:,.2f}"
        sheets[0].fact(f"Mean of {result.label}", subject.stored[result.label], note)
    return sheets
