"""Smooth rates from deaths and exposure at consecutive ages."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from thiele.pipeline.arrays import Floats
from thiele.pipeline.assumptions.laws import law_rates
from thiele.schemas.intake.sources import TableMeaning

LEAST_GROWTH, MOST_GROWTH = 1.0001, 2.0
"""Of a law's c."""


class CannotGraduate(Exception):
    """The message says what the data lack."""


class Graduated(NamedTuple):
    rates: Floats
    parameters: float
    """How many the fit uses up; for a smoother, the trace of its matrix."""
    law: dict[str, float] = {}


def crude_rates(deaths: Floats, exposure: Floats) -> Floats:
    """0 at an age without exposure, which has no weight."""
    return np.asarray(deaths / np.where(exposure > 0, exposure, 1))


def whittaker_henderson(
    deaths: Floats, exposure: Floats, order: int, smoothing: float
) -> Graduated:
    """(W + g·KᵀK)⁻¹·W·Q: the least Σ w·(q′ − q)² + g·Σ (Δˢq′)², with w the shares of exposure.

    It is solved as least squares, heaviest rows first, which keeps its digits at any g.
    """
    if (observed := np.count_nonzero(exposure)) <= order:
        raise CannotGraduate(f"order {order} needs exposure at {order + 1} ages, not {observed}")
    if smoothing == 0 and observed < len(exposure):
        raise CannotGraduate("an age without exposure gets a rate only with a smoothing above 0")
    weights = np.diag(np.sqrt(exposure / exposure.sum()))
    differences = np.sqrt(smoothing) * np.diff(np.eye(len(exposure)), order, axis=0)
    design, wanted = np.vstack([differences, weights]), np.vstack([0 * differences, weights])
    rows = np.argsort(-np.abs(design).max(axis=1), kind="stable")
    orthogonal, triangle = np.linalg.qr(design[rows])
    smoother = linalg.solve_triangular(triangle, np.einsum("ki,kj->ij", orthogonal, wanted[rows]))
    rates = (smoother * crude_rates(deaths, exposure)).sum(axis=1)
    return Graduated(np.where(np.abs(rates) < 1e-14, 0.0, rates), float(np.trace(smoother)))


def fitted_law(ages: Floats, deaths: Floats, exposure: Floats, *, makeham: bool) -> Graduated:
    """The most likely law, with binomial deaths at the exact one-year rates 1 − exp(−∫μ)."""
    needed, survivors = 3 if makeham else 2, np.maximum(exposure - deaths, 0)
    if (observed := np.count_nonzero(deaths * survivors)) < needed:
        raise CannotGraduate(
            f"this law needs deaths and survivors at {needed} ages, not {observed}"
        )
    middle = np.average(ages, weights=deaths)
    decades, typical = (ages - middle) / 10, deaths.sum() / exposure.sum()

    def misfit(guess: Floats) -> tuple[float, Floats]:
        """Minus the log-likelihood for each death, and its gradient."""
        level, slope, constant = guess
        rising = typical * np.exp(level + slope * decades)
        force = typical * constant + rising
        rates = -np.expm1(-force)
        pull = survivors - deaths * (1 - rates) / rates
        gradient = np.sum(pull * [rising, rising * decades, np.full_like(ages, typical)], axis=1)
        loss = (survivors * force - deaths * np.log(rates / typical)).sum()
        return loss / deaths.sum(), gradient / deaths.sum()

    least, most = 10 * np.log([LEAST_GROWTH, MOST_GROWTH])
    best = optimize.minimize(
        misfit,
        np.array([0.0, 1.0, 0.0]),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-60, 20), (least, most), (0, np.inf if makeham else 0)],
        options={"ftol": 0, "gtol": 1e-11, "maxiter": 2000},
    )
    level, slope, constant = best.x
    gradient = misfit(best.x)[1]
    settled = np.abs(gradient[: 3 if constant > 0 else 2]).max() < 1e-6
    if not (settled and least < slope < most and level > -60):
        raise CannotGraduate(
            'the rates do not rise with age as this law does: narrow "ages", or use "smoothing"'
        )
    c = float(np.exp(slope / 10))
    b = float(typical * np.exp(level) * c**-middle * np.log(c) / (c - 1))
    law = {"a": float(typical * constant), "b": b, "c": c}
    return Graduated(law_rates(TableMeaning.model_validate(law), ages), needed, law)


def deviations(deaths: Floats, exposure: Floats, rates: Floats) -> Floats:
    """In binomial standard deviations; NaN where there is no variance."""
    variance = exposure * rates * (1 - rates)
    return np.asarray(
        (deaths - exposure * rates) / np.sqrt(np.where(variance > 0, variance, np.nan))
    )


def measures(deaths: Floats, exposure: Floats, fit: Graduated, order: int) -> dict[str, float]:
    observed = exposure > 0
    misses = (crude_rates(deaths, exposure) - fit.rates)[observed]
    return {
        "deaths": deaths.sum(),
        "expected": (exposure * fit.rates).sum(),
        "fit": np.average(misses**2, weights=exposure[observed]),
        "smoothness": (np.diff(fit.rates, order) ** 2).sum(),
        "chi_square": (deviations(deaths, exposure, fit.rates)[observed] ** 2).sum(),
        "degrees_of_freedom": float(observed.sum() - fit.parameters),
        "sign_changes": int(np.count_nonzero(np.diff(misses[np.abs(misses) > 1e-12] > 0))),
    }
