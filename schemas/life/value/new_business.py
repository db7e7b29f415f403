"""Stage `new_business`: the value of a year's sales, their profit test, and appraisal value."""

from pydantic import Field

from thiele.schemas.life.policies import PRODUCT
from thiele.schemas.life.value.on_embedded_value import OnEmbeddedValue
from thiele.schemas.references import InputName, SensitivityName
from thiele.schemas.section import YearlyRate
from thiele.schemas.table import ROWS, Table, money, number, rate, whole


class NewBusinessOptions(OnEmbeddedValue):
    """New policies, each valued at its issue as if that were today."""

    sales: InputName | None = None
    """An input of policies or model points, all of which count as a year's sales. By default,
    those of `policies` that began in the last twelve months."""
    future_years: int = Field(default=0, ge=0, le=100)
    """For how many more years the appraisal value expects such sales."""
    growth: YearlyRate = 0.0
    """The yearly growth of those sales."""
    sensitivities: list[SensitivityName] = []
    """The stage is run again with each of these changes to the embedded value's basis."""


_TEST = (
    ROWS,
    number("count", "number", "Policies sold", additive=True),
    money("pv_premiums", "Their premiums, at the risk discount rate"),
    money("pvfp", "The present value of the shareholders' future profits"),
    money("cost_of_capital", "The cost of holding the required capital"),
    money("new_business_value", "PVFP less that cost: the net present value of the signature"),
    rate("margin", "That value over the premiums' value", optional=True),
    rate("internal_rate_of_return", "Of the signature, where it has just one", optional=True),
    whole("payback", "years", "From when the discounted signature stays repaid", optional=True),
)
_YEAR = (
    whole("year", "years", "The policy year, from 1"),
    money("gross_profit", "Before sharing and tax"),
    money("shareholder_profit", "After sharing and tax"),
    money("required_capital", "At the year's end"),
    money(
        "signature", "The shareholders' profit, plus capital released and its interest after tax"
    ),
    money("pv_to_date", "The signature up to this year, at the risk discount rate"),
)
TABLES = {
    "products": Table("The profit test of each product on its own", (PRODUCT, *_TEST)),
    "signatures": Table("Each product on its own, by year", (PRODUCT, *_YEAR)),
    "years": Table("All sales together, by year", _YEAR),
    "summary": Table(
        "The profit test of all sales together, and the appraisal value",
        (
            *_TEST,
            money("embedded_value", "Of the business in force"),
            money("goodwill", "The value of the sales of future years"),
            money("appraisal_value", "Embedded value plus goodwill"),
        ),
    ),
}
