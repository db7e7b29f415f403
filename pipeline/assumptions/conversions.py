"""Rates as they are quoted, turned into yearly probabilities and yearly effective spot rates."""

import numpy as np

from thiele.pipeline.arrays import Floats

TIMES_A_YEAR = {"yearly": 1, "half_yearly": 2, "quarterly": 4, "monthly": 12, "daily": 365}
PERIODS_A_YEAR = {"year": 1, "half_year": 2, "quarter": 4, "month": 12}
_WIDEST_FORCE = 2.0


def force_over_year(at_age: Floats, a_year_later: Floats) -> Floats:
    """The integral of a force that grows geometrically from age to age, as Gompertz's does.

    From or to a force of 0 it is linear.
    """
    with np.errstate(all="ignore"):
        growth = np.log(a_year_later / at_age)
        geometric = at_age * np.expm1(growth) / growth
    return np.where(np.isfinite(geometric), geometric, (at_age + a_year_later) / 2)


def spot_rates(terms: Floats, quoted: Floats, kind: str, compounding: str) -> tuple[Floats, Floats]:
    """The terms and their yearly effective spot rates. NaN is a rate that nothing can match."""
    if kind == "spot":
        if compounding == "yearly":
            return terms, quoted
        return terms, np.expm1(_force(quoted, compounding, terms))
    if kind == "forward_from_term":
        last_span = terms[-1] - terms[-2] if terms.size > 1 else 1.0
        terms, kind = np.append(terms[1:], terms[-1] + last_span), "forward"
    spans = np.diff(terms, prepend=0.0)
    with np.errstate(all="ignore"):
        if kind == "discount_factor":
            log_discount = np.log(quoted)
        elif kind == "forward":
            log_discount = -np.cumsum(spans * _force(quoted, compounding, spans))
        elif kind == "instantaneous_forward":
            forces = _force(quoted, compounding, np.zeros_like(terms))
            log_discount = -np.cumsum(spans * (forces + np.append(forces[0], forces[:-1])) / 2)
        else:
            log_discount = _bootstrapped(terms, quoted, TIMES_A_YEAR[compounding])
        later = terms > 0
        return terms[later], np.expm1(-log_discount[later] / terms[later])


def _force(rates: Floats, compounding: str, years: Floats) -> Floats:
    """The constant force of interest that earns as much over so many years."""
    if compounding == "continuous":
        return rates
    if compounding == "simple":
        with np.errstate(all="ignore"):
            return np.where(years > 0, np.log1p(rates * years) / years, rates)
    times = TIMES_A_YEAR[compounding]
    return times * np.log1p(rates / times)


def _bootstrapped(terms: Floats, coupons: Floats, times: int) -> Floats:
    """ln D at each term, such that each bond is worth 1 with ln D linear between the terms.

    Coupons are counted back from the term, and the first is for the time since 0.
    """
    from scipy.optimize import brentq

    known_terms, known = [0.0], [0.0]
    for term, coupon in zip(terms[terms > 0], coupons[terms > 0], strict=True):
        dates = term - np.arange(max(np.ceil(term * times - 1e-9), 1))[::-1] / times
        payments = coupon * np.diff(dates, prepend=0.0)
        payments[-1] += 1
        up_to_last = np.interp(dates, known_terms, known)
        after_last = np.maximum(dates - known_terms[-1], 0)
        bond = (payments * np.exp(up_to_last), after_last)
        lowest = -min(_WIDEST_FORCE, 100 / after_last[-1])
        has_root = _above_par(lowest, *bond) > 0 > _above_par(_WIDEST_FORCE, *bond)
        force = brentq(_above_par, lowest, _WIDEST_FORCE, bond, 1e-15) if has_root else np.nan
        known.append(known[-1] - force * after_last[-1])
        known_terms.append(term)
    return np.array(known[-terms.size :])


def _above_par(force: float, values: Floats, years: Floats) -> float:
    return float(values @ np.exp(-force * years)) - 1
