"""From the laws that a run file declares to SciPy's."""

from functools import partial

import numpy as np
from scipy import stats

from thiele.pipeline.risk.collective import Count
from thiele.pipeline.risk.sizes import Law
from thiele.schemas.risk import claims


def count_of(law: claims.CountLaw) -> Count:
    match law:
        case claims.Poisson():
            return Count(law.mean)
        case claims.Binomial():
            return Count(law.trials * law.probability, -1 / law.trials)
        case claims.NegativeBinomial():
            return Count(law.mean, 1 / law.shape)


def law_of(law: claims.ContinuousLaw) -> Law:
    match law:
        case claims.Exponential():
            log_mgf = partial(_gamma_log_mgf, 1, law.mean)
            return Law(stats.expon(scale=law.mean), mgf_radius=1 / law.mean, log_mgf=log_mgf)
        case claims.ShapeAndScale(law="gamma"):
            gamma = stats.gamma(law.shape, scale=law.scale)
            log_mgf = partial(_gamma_log_mgf, law.shape, law.scale)
            return Law(gamma, mgf_radius=1 / law.scale, log_mgf=log_mgf)
        case claims.ShapeAndScale(law="lomax"):
            return Law(stats.lomax(law.shape, scale=law.scale), tail_index=law.shape)
        case claims.ShapeAndScale():
            radius = 0.0 if law.shape < 1 else 1 / law.scale if law.shape == 1 else np.inf
            return Law(stats.weibull_min(law.shape, scale=law.scale), mgf_radius=radius)
        case claims.Pareto():
            return Law(stats.pareto(law.shape, scale=law.minimum), tail_index=law.shape)
        case claims.Lognormal():
            return Law(stats.lognorm(law.sigma, scale=np.exp(law.mu)))
        case claims.InverseGaussian():
            radius = law.shape / (2 * law.mean)
            inverse_gaussian = stats.invgauss(1 / law.shape, scale=law.mean * law.shape)
            log_mgf = partial(_inverse_gaussian_log_mgf, law.shape, radius)
            search = law.mean * 1e-5, law.mean * 1e3 * (1 + 1 / law.shape)
            return Law(inverse_gaussian, mgf_radius=radius, log_mgf=log_mgf, search=search)
        case claims.Uniform():
            return Law(stats.uniform(law.minimum, law.maximum - law.minimum))


def _gamma_log_mgf(shape: float, scale: float, r: float) -> float:
    return float(-shape * np.log1p(-r * scale))


def _inverse_gaussian_log_mgf(shape: float, radius: float, r: float) -> float:
    return float(shape * (r / radius) / (1 + np.sqrt(1 - r / radius)))
