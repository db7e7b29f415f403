"""Stage `state_pension`."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import polars as pl

from thiele.pipeline.findings import Rule
from thiele.pipeline.running.job import Batch, Job
from thiele.pipeline.running.stage import Chart, InputKind, Stage, Tables, always
from thiele.pipeline.running.valuation import Valuation
from thiele.pipeline.state_pension.account import Accounts
from thiele.pipeline.state_pension.benefits import WITH_ACCOUNT, pensions, timed
from thiele.pipeline.state_pension.rules import history_rules, insured_rules, statutory_rules
from thiele.pipeline.state_pension.statute import Statute
from thiele.pipeline.store.parquet import StoredTable
from thiele.schemas.stages.state_pension import EARNINGS, INSURED, TABLES, StatePensionOptions

INSURED_INPUT = InputKind(INSURED, ("member_id",), insured_rules, batch_rows=32_768)
EARNINGS_INPUT = InputKind(EARNINGS, ("member_id", "year"), history_rules)


def compute(job: Job, options: StatePensionOptions) -> Tables:
    accounts = _accounts(job.valuation, options)
    statute, history = accounts.statute, options.earnings and job.valuation.input(options.earnings)
    if statute.last_published < accounts.time_zero.year:
        job.warnings.append(
            f"The statutory figures end in {statute.last_published}; later ones are assumed. "
            'Give those that are known under "published".'
        )
    valued = job.value_rows("insured", partial(_value, accounts, history or None), "members")
    matched, unpublished, too_late, gaps, doubtful = map(int, valued.sums["checks"])
    faults = {
        "have a member_id that is not among the insured": history.rows - matched if history else 0,
        "are for a year after the person's retirement": too_late,
        f"are for years before {statute.first_published}, whose figures Thiele lacks. Give the "
        'person\'s "account", or the figures under "published"': unpublished,
    }
    for fault, count in faults.items():
        if count:
            raise job.refuse("earnings", f'{count:,} rows of "{options.earnings}" {fault}')
    if gaps:
        job.warnings.append(
            f"For {gaps:,} people, account and earnings are empty or stop before the last year of "
            "work. The missing years count as years without earnings."
        )
    if doubtful:
        job.warnings.append(
            f'{doubtful:,} rows of "{options.earnings}" are credited at an unconfirmed '
            '"account_rate". Check it in the table "statute", or give the opening credit.'
        )
    return {"totals": valued.totals, "summary": valued.summary, "statute": statute.as_frame()}


def _accounts(valuation: Valuation, options: StatePensionOptions) -> Accounts:
    time_zero = valuation.run_file.valuation.time_zero
    return Accounts(Statute.known_in(time_zero.year, options), options, time_zero)


def _value(accounts: Accounts, stored: StoredTable | None, rows: pl.DataFrame) -> Batch:
    people = timed(rows, accounts)
    own = people.select("member_id", "method", "account_year", "retirement_month")
    all_years = stored.scan() if stored else pl.LazyFrame(schema=EARNINGS.dtypes)
    matched = (
        all_years.select(EARNINGS.names)
        .join(own.with_row_index("row").lazy(), on="member_id")
        .sort("row", "year")
        .collect()
    )
    history = matched.filter(WITH_ACCOUNT, pl.col("year") > pl.col("account_year").fill_null(0))
    published = history["year"] >= accounts.statute.first_published
    too_late = history["year"] > history["retirement_month"] // 12
    checks = [matched.height, (~published).sum(), too_late.sum(), _gaps(people, history, accounts)]
    checks.append(accounts.statute.is_unconfirmed("account_rate", history["year"].to_numpy()).sum())
    columns = pensions(people, history.filter(published), accounts)
    return Batch(columns, {"checks": np.array(checks, dtype=np.float64)})


def _gaps(people: pl.DataFrame, history: pl.DataFrame, accounts: Accounts) -> int:
    """How many have no record at all, or a salary and a record that stops early."""
    recorded = people["account_year"].fill_null(0).to_numpy().copy()
    np.maximum.at(recorded, history["row"].to_numpy(), history["year"].to_numpy())
    last_worked = (pl.col("retirement_month").clip(upper_bound=accounts.month_zero) - 1) // 12
    stops_early = (pl.col("recorded") < last_worked) & (pl.col("salary") > 0)
    lacking = WITH_ACCOUNT & ((pl.col("recorded") == 0) | stops_early)
    return people.with_columns(recorded=recorded).filter(lacking).height


def _rules(
    valuation: Valuation, options: StatePensionOptions, source: str, rows: pl.DataFrame
) -> Iterable[Rule]:
    return statutory_rules(rows, _accounts(valuation, options)) if source == "insured" else ()


def _reads(options: StatePensionOptions) -> dict[str, InputKind]:
    return ({options.earnings: EARNINGS_INPUT} if options.earnings else {}) | {
        "insured": INSURED_INPUT
    }


STAGE = Stage(
    title="Austrian state pension",
    options=StatePensionOptions,
    tables=TABLES,
    compute=compute,
    headline=("rows", "pension"),
    reads=_reads,
    uses=lambda *_: always(*INSURED.names, *EARNINGS.names),
    rules=_rules,
    charts=(
        Chart("Monthly pensions", "stacked", "totals", ("old_law_part", "account_part"), "method"),
    ),
)
