"""Stage `embedded_value`."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from thiele.pipeline.assumptions.run_data import Subject
from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import Rule
from thiele.pipeline.formulas.sheets import Sheet
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.explaining import policy_sheets
from thiele.pipeline.life.formula.rules import return_rules
from thiele.pipeline.life.marks import also_read
from thiele.pipeline.life.policy_input import policy_uses, reads_policies
from thiele.pipeline.life.table_rules import future_business_rule, life_rules
from thiele.pipeline.life.value.embedded import (
    BookYears,
    EmbeddedValue,
    at_risk_rate,
    in_force_value,
    profits,
    shared,
)
from thiele.schemas.life.value.embedded_value import TABLES, EmbeddedValueOptions

RATE_SHIFTS = (-0.02, -0.01, 0.0, 0.01, 0.02)


def compute(job: Job, options: EmbeddedValueOptions) -> Tables:
    model = EmbeddedValue.of(job.valuation, options)
    valued = job.value_rows("policies", model.batch)
    run_off = model.years(valued.sums["months"])
    yearly = shared(profits(run_off), options)
    pvfp = at_risk_rate(yearly["shareholder_profit"], options)
    adjusted = options.net_asset_value - valued.summary["cost_of_capital"].item()
    job.warnings += _doubts(job.name, run_off, options)
    years = {
        "year": np.arange(1, len(run_off.capital)),
        "reserve": run_off.reserve.sum(axis=0)[1:],
        **yearly,
        "required_capital": run_off.capital[1:],
    }
    summary = valued.summary.with_columns(
        required_capital=float(run_off.capital[0]),
        net_asset_value=options.net_asset_value,
        adjusted_net_asset_value=adjusted,
        pvfp=pvfp,
        embedded_value=adjusted + pvfp,
    )
    return {
        "totals": valued.totals,
        "years": pl.DataFrame(years),
        "risk_discount_rates": pl.DataFrame(_at_rate(run_off, options, s) for s in RATE_SHIFTS),
        "summary": summary,
    }


def _doubts(name: str, run_off: BookYears, options: EmbeddedValueOptions) -> Iterator[str]:
    earned = float((run_off.discount[:-1] / run_off.discount[1:] - 1).min())
    if options.risk_discount_rate < earned - 1e-9:
        yield (
            f"stages.{name}.risk_discount_rate is {options.risk_discount_rate:.2%}, but the assets "
            f"earn at least {earned:.2%} in every year, so later profits count for more than they "
            "cost. Give the whole return that shareholders ask, not its margin for risk."
        )


def _at_rate(run_off: BookYears, options: EmbeddedValueOptions, shift: float) -> dict[str, float]:
    rate = round(options.risk_discount_rate + shift, 12)
    value = in_force_value(run_off, options.model_copy(update={"risk_discount_rate": rate}))
    return {"risk_discount_rate": rate, "embedded_value": options.net_asset_value + value}


def rules(
    valuation: Valuation, options: EmbeddedValueOptions, _: str, rows: pl.DataFrame
) -> Iterator[Rule]:
    yield from life_rules(Book.of(valuation), rows, options.basis)
    yield from return_rules(valuation.run_file, options.basis)
    reason = "is no part of the value in force. What is owed on it must be off net_asset_value"
    if "matured" in also_read(valuation.run_file):
        yield Rule("matured", pl.col("matured"), reason, "warning")
    if not options.new_business:
        yield future_business_rule(valuation.run_file)


def explain(subject: Subject, options: EmbeddedValueOptions) -> list[Sheet]:
    about = "Profits before sharing and tax, which fall on the whole book; and the cost of capital"
    return policy_sheets(
        subject, about, EmbeddedValue.of(subject.valuation, options).explained, options.basis
    )


STAGE = Stage(
    title="Embedded value",
    options=EmbeddedValueOptions,
    tables=TABLES,
    compute=compute,
    headline=("embedded_value", "pvfp", "adjusted_net_asset_value"),
    reads=reads_policies,
    uses=policy_uses,
    rules=rules,
    explain=explain,
    charts=(
        Chart(
            "Build-up of embedded value",
            "waterfall",
            "summary",
            ("net_asset_value", "cost_of_capital", "pvfp", "embedded_value"),
            minus=("cost_of_capital",),
        ),
        Chart(
            "Who gets each year's profit",
            "stacked",
            "years",
            ("shareholder_profit", "tax", "policyholder_share"),
            "year",
        ),
    ),
)
