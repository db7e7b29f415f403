"""Stage `future_sources`."""

from typing import Literal

from thiele.schemas.life.policies import PRODUCT
from thiele.schemas.life.profit_sources import OF_FORMULAS
from thiele.schemas.life.projection import Timing
from thiele.schemas.references import BasisName
from thiele.schemas.table import Table, money, whole

Split = Literal["gerhold", "wolfsdorf"]


class FutureSourcesOptions(Timing):
    """The profit expected of the policies in force in every future year, by source."""

    basis: BasisName
    """The assumptions."""
    split: Split = "gerhold"
    """Excess interest on the cost margin is expense profit, or with Wolfsdorf interest profit."""


SOURCES = (
    money("interest", "From interest beyond the tariff's"),
    money("risk", "From deaths and other moves that differ from the tariff's"),
    money("expense", "From the premium's loadings less costs and commission"),
    money("surrender", "From reserves released by surrenders and paid-ups"),
    *OF_FORMULAS,
)
_PROFIT = (*SOURCES, money("total", "All sources"))
TABLES = {
    "years": Table(
        "The profit expected in each financial year, at its end",
        (PRODUCT, whole("year", "years", "From 1"), *_PROFIT),
    ),
    "totals": Table("Present values at the basis's interest, by product", (PRODUCT, *_PROFIT)),
    "summary": Table("Present values at the basis's interest", _PROFIT),
}
