"""Stage `new_business`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.sensitivity_runs import summary_under
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import Rule
from thiele.pipeline.life.formula.rules import as_issued_rules
from thiele.pipeline.life.marks import CLAIMS_FROM, COSTS_FROM, NEVER, has_covers
from thiele.pipeline.life.policy_input import POLICY_INPUT, policy_uses
from thiele.pipeline.life.table_rules import life_rules
from thiele.pipeline.life.terms import Terms
from thiele.pipeline.life.value.embedded import (
    SINCE_ISSUE,
    EmbeddedValue,
    as_issued,
    in_force_value,
    months_of,
)
from thiele.pipeline.life.value.profit_test import (
    BookAtIssue,
    ProfitTest,
    at_issue,
    goodwill_multiple,
)
from thiele.pipeline.rows import Use
from thiele.pipeline.stages.life.value.projecting import projected, stored_summary, terms_of
from thiele.pipeline.totals import add_padded
from thiele.schemas.life.policies import MAIN
from thiele.schemas.life.value.embedded_value import EmbeddedValueOptions
from thiele.schemas.life.value.new_business import TABLES, NewBusinessOptions
from thiele.schemas.run_file import RunFile
from thiele.schemas.usage import Usage

NOTABLE = 0.1
"""Of the value of new business."""
PAID_UP = pl.col("paid_up").fill_null(False)


class Sold(NamedTuple):
    rows: int
    policies: float
    months: Floats

    def plus(self, other: "Sold") -> "Sold":
        months = add_padded(self.months, other.months)
        return Sold(self.rows + other.rows, self.policies + other.policies, months)


def compute(job: Job, options: NewBusinessOptions) -> Tables:
    terms = terms_of(job.valuation, options)
    embedded = stored_summary(job.valuation, options.embedded_value)["embedded_value"]
    tables = _tested(job, options, terms, embedded)
    if not tables["summary"]["rows"].item():
        job.warnings.append('No policy is new. To test a product, name model points as "sales".')
    if options.sensitivities:
        tables["sensitivities"] = _sensitivities(job, options, tables["summary"])
    return tables


def check(job: Job, options: NewBusinessOptions) -> None:
    terms = terms_of(job.valuation, options)
    for name in options.sensitivities:
        job.valuation.under(name, terms)


def _tested(
    job: Job, options: NewBusinessOptions, terms: EmbeddedValueOptions, embedded: float
) -> dict[str, pl.DataFrame]:
    model, source = at_issue(job.valuation, terms), options.sales or "policies"
    whole = nothing = Sold(0, 0.0, months_of(model, job.valuation.input(source).slice(0, 0)))
    by_product: dict[str, Sold] = {}
    is_sold = _is_new(job.valuation, options) & ~PAID_UP
    work = partial(_by_product, model, is_sold, _increased(job.valuation, options))
    for batch in job.map_batches(source, work):
        for product, sold in batch:
            by_product[product] = by_product.get(product, nothing).plus(sold)
            whole = whole.plus(sold)
    products, signatures = [], [pl.DataFrame(schema=TABLES["signatures"].dtypes)]
    for product, sold in sorted(by_product.items()):
        test = ProfitTest(model, sold.months)
        products.append({"product": product, "rows": sold.rows, "count": sold.policies})
        products[-1] |= test.figures()
        signatures.append(test.years.select(pl.lit(product).alias("product"), pl.all()))
    test = ProfitTest(model, whole.months)
    summary = {"rows": whole.rows, "count": whole.policies} | test.figures()
    if (gain := test.gain_from_late_strain) > NOTABLE * abs(summary["new_business_value"]):
        job.warnings.append(
            "The acquisition cost and the first commission are charged at the first year's end. "
            f"Charged at issue, they would lower the value of {summary['new_business_value']:,.2f} "
            f"by about {gain:,.2f}."
        )
    growth = options.growth if options.future_years else 0.0
    multiple = goodwill_multiple(options.future_years, growth, terms.risk_discount_rate)
    goodwill = multiple * summary["new_business_value"]
    summary |= {"embedded_value": embedded, "goodwill": goodwill}
    summary["appraisal_value"] = embedded + goodwill
    return {
        "products": pl.DataFrame(products, TABLES["products"].dtypes),
        "signatures": pl.concat(signatures),
        "years": test.years,
        "summary": pl.DataFrame([summary], TABLES["summary"].dtypes),
    }


def _sensitivities(job: Job, options: NewBusinessOptions, before: pl.DataFrame) -> pl.DataFrame:
    """They change the embedded value's basis, so the frame is handed that stage's options."""

    def on_terms(again: Job, terms: EmbeddedValueOptions) -> Tables:
        model = EmbeddedValue.of(again.valuation, terms)
        in_force = in_force_value(model.years(projected(again, model)), terms)
        return _tested(again, options, terms, terms.net_asset_value + in_force)

    stage = replace(job.stage, compute=on_terms, reads=lambda _: job.stage.reads(options))
    untraced, own = job.valuation.traced(Usage()), replace(job, stage=stage)
    terms = terms_of(untraced, options)
    return pl.concat(
        summary_under(name, own, untraced, terms, before) for name in options.sensitivities
    )


def _increased(valuation: Valuation, options: NewBusinessOptions) -> list[str]:
    """The policies of the book to which `sales` adds a cover. They bear their running costs."""
    if not options.sales or not has_covers((sales := valuation.input(options.sales)).columns):
        return []
    further = sales.scan().filter((pl.col("cover") != MAIN).all().over("policy_id"))
    held = valuation.input("policies").scan().select("policy_id")
    return further.join(held, "policy_id", "semi").collect()["policy_id"].to_list()


def _by_product(
    model: EmbeddedValue, is_sold: pl.Expr, increased: list[str], rows: pl.DataFrame
) -> list[tuple[str, Sold]]:
    if increased:
        is_own = ~pl.col("policy_id").is_in(increased)
        rows = rows.with_columns(
            pl.when(is_own).then(pl.col(COSTS_FROM, CLAIMS_FROM)).fill_null(NEVER)
        )
    sold = as_issued(rows.filter(is_sold), Terms(model.book.run_file).elapsed > 0)
    return [
        (own["product"][0], Sold(own.height, own["count"].to_numpy().sum(), months_of(model, own)))
        for own in sold.partition_by("product", maintain_order=True)
    ]


def _is_new(valuation: Valuation, options: NewBusinessOptions) -> pl.Expr:
    return pl.lit(True) if options.sales else Terms(valuation.run_file).elapsed.is_between(1, 12)


def _rules(
    valuation: Valuation, options: NewBusinessOptions, source: str, rows: pl.DataFrame
) -> Iterator[Rule]:
    terms, is_new = terms_of(valuation, options), _is_new(valuation, options)
    if source == options.sales:
        yield from life_rules(
            BookAtIssue.of(valuation), as_issued(rows, pl.lit(False)), terms.basis
        )
    if source == (options.sales or "policies"):
        reason = "hides what was sold, so the value of new business leaves this policy out"
        yield Rule("paid_up", is_new & PAID_UP, reason, "warning")
        begun = Terms(valuation.run_file).elapsed > 0
        yield from as_issued_rules(valuation.run_file, is_new & begun)


def _uses(run_file: RunFile, options: NewBusinessOptions, source: str) -> dict[str, Use]:
    """The embedded value speaks for the policies in force. A sale has had no history yet."""
    uses = policy_uses(run_file, options, source)
    no_history = Use(pl.lit(False), "a sale is valued as it was issued")
    by_product = Use(pl.lit(False), "new business is split by product alone")
    return uses | dict.fromkeys(SINCE_ISSUE, no_history) | {"segment": by_product}


STAGE = Stage(
    title="New business",
    options=NewBusinessOptions,
    tables=TABLES,
    compute=compute,
    check=check,
    headline=("new_business_value", "margin", "appraisal_value"),
    reads=lambda options: dict.fromkeys(["policies", options.sales or "policies"], POLICY_INPUT),
    uses=_uses,
    rules=_rules,
    charts=(
        Chart("Profit signature", "bar", "years", ("signature",), "year"),
        Chart("Value to date", "line", "signatures", ("pv_to_date",), "year", "product"),
    ),
)
