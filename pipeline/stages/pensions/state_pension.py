"""Stage `state_pension`."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import polars as pl

from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.findings import Rule
from thiele.pipeline.pensions.state_pension.account import Accounts
from thiele.pipeline.pensions.state_pension.benefits import WITH_ACCOUNT, pensions, timed
from thiele.pipeline.pensions.state_pension.rules import (
    history_rules,
    insured_rules,
    insured_uses,
    statutory_rules,
)
from thiele.pipeline.pensions.state_pension.statute import Statute
from thiele.pipeline.rows import Batch, InputKind, Use
from thiele.pipeline.store.parquet import StoredTable
from thiele.schemas.pensions.state_pension import EARNINGS, INSURED, TABLES, StatePensionOptions
from thiele.schemas.run_file import RunFile

INSURED_INPUT = InputKind(INSURED, ("member_id",), insured_rules, batch_rows=32_768)
EARNINGS_INPUT = InputKind(EARNINGS, ("member_id", "year"), history_rules)
_TO_CREDIT = WITH_ACCOUNT & (pl.col("year") > pl.col("account_year").fill_null(0))


def check(job: Job, options: StatePensionOptions) -> None:
    accounts = _accounts(job.valuation, options)
    if not options.earnings:
        return
    stored = job.valuation.input(options.earnings)
    parts = job.map_batches("insured", partial(_count_faults, accounts, stored))
    matched, unpublished, too_late = map(sum, zip(*parts, strict=True))
    faults = {
        "have a member_id that is not among the insured": stored.rows - matched,
        "are for a year after the person's retirement": too_late,
        f"are for years before {accounts.statute.first_published}, whose figures Thiele lacks. "
        'Give the person\'s "account", or the figures under "published"': unpublished,
    }
    for fault, count in faults.items():
        if count:
            raise job.refuse("earnings", f'{count:,} rows of "{options.earnings}" {fault}')


def compute(job: Job, options: StatePensionOptions) -> Tables:
    accounts = _accounts(job.valuation, options)
    statute, history = accounts.statute, options.earnings and job.valuation.input(options.earnings)
    if statute.last_published < accounts.time_zero.year:
        job.warnings.append(
            f"The statutory figures end in {statute.last_published}; later ones are assumed. "
            'Give those that are known under "published".'
        )
    valued = job.value_rows("insured", partial(_value, accounts, history or None), "members")
    credited, gaps, doubtful = map(int, valued.sums["checks"])
    if history and credited < history.rows:
        job.warnings.append(
            f'{history.rows - credited:,} rows of "{options.earnings}" reach no figure: their year '
            "is in the person's account already, or the person's method has no account."
        )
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


def _earnings_of(people: pl.DataFrame, stored: StoredTable | None) -> pl.DataFrame:
    own = people.select("member_id", "method", "account_year", "retirement_month")
    all_years = stored.scan() if stored else pl.LazyFrame(schema=EARNINGS.dtypes)
    return (
        all_years.select(EARNINGS.names)
        .join(own.with_row_index("row").lazy(), on="member_id")
        .sort("row", "year")
        .collect()
    )


def _count_faults(accounts: Accounts, stored: StoredTable, rows: pl.DataFrame) -> tuple[int, ...]:
    """The years of these people; and of those to credit, how many are too early and too late."""
    matched, year = _earnings_of(timed(rows, accounts), stored), pl.col("year")
    faults = (year < accounts.statute.first_published, year > pl.col("retirement_month") // 12)
    return matched.height, *(matched.filter(_TO_CREDIT, fault).height for fault in faults)


def _value(accounts: Accounts, stored: StoredTable | None, rows: pl.DataFrame) -> Batch:
    people = timed(rows, accounts)
    history = _earnings_of(people, stored).filter(_TO_CREDIT)
    doubtful = accounts.statute.is_unconfirmed("account_rate", history["year"].to_numpy()).sum()
    checks = np.array([history.height, _gaps(people, history, accounts), doubtful], np.float64)
    return Batch(pensions(people, history, accounts), {"checks": checks})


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


def _uses(run_file: RunFile, options: StatePensionOptions, source: str) -> dict[str, Use]:
    time_zero = run_file.valuation.time_zero
    return insured_uses(Statute.known_in(time_zero.year, options), time_zero)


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
    uses=_uses,
    check=check,
    rules=_rules,
    charts=(
        Chart("Monthly pensions", "stacked", "totals", ("old_law_part", "account_part"), "method"),
    ),
)
