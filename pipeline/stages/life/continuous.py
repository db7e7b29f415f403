"""Stage `continuous`."""

from functools import partial

import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Chart, Stage, Tables
from thiele.pipeline.life.bearing import Needs
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.booking import Held, as_it_stands
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.continuous import continuous_figures
from thiele.pipeline.life.policy_input import net_policy_uses, reads_policies
from thiele.pipeline.rows import Batch
from thiele.pipeline.stages.life.tariff_rules import only_tariff_rules
from thiele.schemas.life.continuous import POLICIES, TABLES, ContinuousOptions

_COMPUTED = POLICIES.names[POLICIES.names.index("premium_rate") :]
_RESERVES = ("continuous_reserve", "net_reserve")


def _figures(cells: Cells) -> dict[str, Floats]:
    net = Held(as_it_stands(cells.priced, cells.priced.line("net")), cells.positions)
    return continuous_figures(cells) | {"net_reserve": cells.scaled(net.unfloored)}


def _batch(book: Book, policies: pl.DataFrame) -> Batch:
    return Batch(book.by_row(policies, _COMPUTED, _figures))


def compute(job: Job, options: ContinuousOptions) -> Tables:
    book = Book.of(job.valuation, Needs.NOTHING_MORE).without_formulas()
    valued = job.value_rows("policies", partial(_batch, book))
    return {"totals": valued.totals, "summary": valued.summary}


STAGE = Stage(
    title="Continuous model",
    options=ContinuousOptions,
    tables=TABLES,
    compute=compute,
    headline=_RESERVES,
    reads=reads_policies,
    uses=net_policy_uses,
    rules=only_tariff_rules,
    charts=(Chart("Continuous and yearly reserves", "bar", "totals", _RESERVES, "product"),),
)
