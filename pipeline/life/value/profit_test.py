"""New policies at their issue: signature, net present value, rate of return and payback."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Floats
from thiele.pipeline.assumptions.run_data import RunData
from thiele.pipeline.caching import cached_property
from thiele.pipeline.life.book import Book, Columns
from thiele.pipeline.life.value.embedded import (
    AT_ISSUE,
    MATURED,
    MATURITIES,
    PREMIUMS,
    BookYears,
    EmbeddedValue,
    at_risk_rate,
    cost_of_capital,
    profits,
    shared,
)
from thiele.schemas.life.value.embedded_value import EmbeddedValueOptions

SEARCHED_RATES = np.geomspace(0.5, 101, 2001) - 1
"""An internal rate of return is sought from −50 % to 10,000 %."""


class BookAtIssue(Book):
    """Every policy begins at time 0, with the ages and the tariff of its own issue date."""

    def columns(self, policies: pl.DataFrame) -> Columns:
        columns = super().columns(policies)
        return columns | {"month": np.zeros_like(columns["month"])}


def at_issue(valuation: RunData, terms: EmbeddedValueOptions) -> EmbeddedValue:
    model = EmbeddedValue.of(
        valuation, terms.model_copy(update={"new_business": True}), in_detail=True
    )
    return replace(model, book=BookAtIssue.of(valuation, model.book.needs))


@dataclass(frozen=True)
class ProfitTest:
    model: EmbeddedValue
    months: Floats

    @cached_property
    def run_off(self) -> BookYears:
        """A maturity is paid at the end of the policy's last year, which frees its capital."""
        whole = self.model.years(self.months)
        maturities, released = self.months[:, MATURITIES, ::12], self.months[:, MATURED, ::12]
        paid = maturities * whole.discount
        reserve, cash = whole.reserve - released, whole.cash - paid[:, 1:] + paid[:, :-1]
        capital = whole.capital - self.model.options.capital_per_reserve * released.sum(axis=0)
        years = max(len(capital) - 2, 1)  # The last year of `months` holds only maturities.
        return BookYears(
            reserve[:, : years + 1],
            cash[:, :years],
            np.append(capital[:years], 0.0),
            whole.discount[: years + 1],
        )

    @property
    def gain_from_late_strain(self) -> float:
        """What the value gains since the costs at issue bear only the earned rate in year 1."""
        terms, at_issue = self.model.options, self.months[:, AT_ISSUE, 0].sum()
        carried = 1 / self.run_off.discount[1] / (1 + terms.risk_discount_rate)
        return float(at_issue * (1 - carried) * (1 - terms.tax_rate))

    @cached_property
    def years(self) -> pl.DataFrame:
        """Everything falls at a year's end. Capital is put up as needed and earns interest."""
        terms, capital, discount = self.model.options, self.run_off.capital, self.run_off.discount
        yearly, year = shared(profits(self.run_off), terms), np.arange(1, len(capital))
        net_interest = (discount[:-1] / discount[1:] - 1) * (1 - terms.tax_rate)
        signature = yearly["shareholder_profit"] + capital[:-1] * (1 + net_interest) - capital[1:]
        return pl.DataFrame(
            {
                "year": year,
                "gross_profit": yearly["gross_profit"],
                "shareholder_profit": yearly["shareholder_profit"],
                "required_capital": capital[1:],
                "signature": signature,
                "pv_to_date": np.cumsum(signature * (1.0 + terms.risk_discount_rate) ** -year),
            }
        )

    def figures(self) -> dict[str, Any]:
        terms, premiums = self.model.options, self.months[:, PREMIUMS].sum(axis=0)
        discount = (1 + terms.risk_discount_rate) ** -(np.arange(len(premiums)) / 12)
        pv_premiums = float((premiums * discount).sum())
        pvfp = at_risk_rate(self.years["shareholder_profit"].to_numpy(), terms)
        cost = cost_of_capital(self.run_off, terms)
        return {
            "pv_premiums": pv_premiums,
            "pvfp": pvfp,
            "cost_of_capital": cost,
            "new_business_value": pvfp - cost,
            "margin": (pvfp - cost) / pv_premiums if pv_premiums else None,
            "internal_rate_of_return": internal_rate_of_return(self.years["signature"].to_numpy()),
            "payback": payback(self.years["pv_to_date"].to_numpy()),
        }


def internal_rate_of_return(signature: Floats) -> float | None:
    """The one rate at which the value of an investment turns from a gain to a loss, if any."""
    from scipy.optimize import brentq

    def value(rate: float | Floats) -> Floats:
        return np.asarray(np.polynomial.polynomial.polyval(1 / (1 + rate), signature))

    values = value(SEARCHED_RATES)
    turns = np.flatnonzero((values[:-1] > 0) & (values[1:] <= 0))
    if len(turns) != 1 or values[-1] > 0:
        return None
    low, high = SEARCHED_RATES[turns[0] : turns[0] + 2]
    return float(brentq(lambda rate: float(value(rate)), low, high, xtol=1e-14))


def payback(pv_to_date: Floats) -> int | None:
    """The first year from which the value to date is never again below 0."""
    if pv_to_date[-1] <= 0:
        return None
    return int(np.flatnonzero(pv_to_date < 0).max(initial=-1)) + 2


def goodwill_multiple(years: int, growth: float, risk_discount_rate: float) -> float:
    """Today's value of sales that are worth 1 now, grow, and are made at the end of each year."""
    return float((((1 + growth) / (1 + risk_discount_rate)) ** np.arange(1, years + 1)).sum())
