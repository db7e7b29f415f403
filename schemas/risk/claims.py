"""Laws for the number and the size of claims, and the input of observed claims."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from thiele.schemas.life.policies import LARGEST_AMOUNT
from thiele.schemas.references import InputName
from thiele.schemas.section import Section, Share
from thiele.schemas.table import COUNT, Table, money

MOST_CLAIMS = 1_000_000_000
ClaimAmount = Annotated[float, Field(ge=0, le=LARGEST_AMOUNT)]
Scale = Annotated[float, Field(ge=1e-9, le=LARGEST_AMOUNT)]

OBSERVED_CLAIMS = Table(
    "Claims as they were observed",
    (money("amount", "The size of the claim", low=0, high=LARGEST_AMOUNT), COUNT),
    personal=True,
)


class Poisson(Section):
    """A number of claims whose variance is its mean."""

    law: Literal["poisson"]
    """The law's name."""
    mean: float = Field(ge=0, le=MOST_CLAIMS)
    """The expected number of claims."""


class Binomial(Section):
    """A number of claims among equal risks. One trial with probability 1 is a single claim."""

    law: Literal["binomial"]
    """The law's name."""
    trials: int = Field(ge=1, le=MOST_CLAIMS)
    """The number of risks."""
    probability: Share
    """The chance of a claim for each."""


class NegativeBinomial(Section):
    """A Poisson number of claims whose mean is itself gamma distributed."""

    law: Literal["negative_binomial"]
    """The law's name."""
    mean: float = Field(ge=0, le=MOST_CLAIMS)
    """The expected number of claims."""
    shape: float = Field(ge=1e-3, le=1e12)
    """The variance is mean + mean²/shape. With 1 the law is geometric."""


class Exponential(Section):
    """Claims that exceed x with the chance exp(−x/mean)."""

    law: Literal["exponential"]
    """The law's name."""
    mean: Scale
    """The mean claim."""


class ShapeAndScale(Section):
    """Gamma claims of mean shape·scale, or those that exceed x with the chance (1 + x/scale)^−shape
    (Lomax) or exp(−(x/scale)^shape) (Weibull)."""

    law: Literal["gamma", "lomax", "weibull"]
    """The law's name."""
    shape: float = Field(ge=1e-3, le=1e6)
    """Lomax claims have only the moments of an order below it."""
    scale: Scale
    """An amount."""

    @model_validator(mode="after")
    def _within_reach(self) -> Self:
        if self.law != "gamma" and self.shape < 0.2:
            raise ValueError(f"a {self.law} shape below 0.2 is too heavy a tail to compute")
        return self


class Pareto(Section):
    """Claims that exceed x with the chance (x/minimum)^−shape."""

    law: Literal["pareto"]
    """The law's name."""
    shape: float = Field(ge=0.2, le=1e6)
    """Only the moments of an order below it exist."""
    minimum: Scale
    """The smallest claim."""


class Lognormal(Section):
    """Claims whose logarithm is normal."""

    law: Literal["lognormal"]
    """The law's name."""
    mu: float = Field(ge=-20, le=35)
    """The mean of the logarithm."""
    sigma: float = Field(ge=1e-3, le=4)
    """The standard deviation of the logarithm."""


class InverseGaussian(Section):
    """Inverse Gaussian claims."""

    law: Literal["inverse_gaussian"]
    """The law's name."""
    mean: Scale
    """The mean claim."""
    shape: float = Field(ge=0.01, le=100)
    """The variance is mean²/shape."""


class Uniform(Section):
    """Claims spread evenly over a range."""

    law: Literal["uniform"]
    """The law's name."""
    minimum: ClaimAmount = 0.0
    """The smallest claim."""
    maximum: Scale
    """The largest claim."""

    @model_validator(mode="after")
    def _a_range(self) -> Self:
        if self.maximum <= self.minimum:
            raise ValueError('"maximum" must be above "minimum"')
        return self


class Discrete(Section):
    """Claims of listed sizes."""

    law: Literal["discrete"]
    """The law's name."""
    amounts: list[ClaimAmount] = Field(min_length=1)
    """The sizes."""
    probabilities: list[Share]
    """One for each size. They add up to 1."""

    @model_validator(mode="after")
    def _a_law(self) -> Self:
        if len(self.amounts) != len(self.probabilities):
            raise ValueError("give one probability for each amount")
        if abs((total := sum(self.probabilities)) - 1) > 1e-6:
            raise ValueError(f"the probabilities add up to {total:.7g}, not to 1")
        return self


class Observed(Section):
    """Claims drawn from those of a file."""

    law: Literal["observed"]
    """The law's name."""
    input: InputName
    """An input with the column `amount`, and `count` where a row stands for several claims."""


def _by_variance(mean: float, variance: float) -> dict[str, float]:
    if variance <= mean:
        raise ValueError('the "variance" of a negative binomial law must be above its "mean"')
    return {"mean": mean, "shape": mean**2 / (variance - mean)}


def _lomax_by_mean(shape: float, mean: float) -> dict[str, float]:
    if shape <= 1:
        raise ValueError('a Lomax law has a "mean" only with a "shape" above 1')
    return {"shape": shape, "scale": mean * (shape - 1)}


def _lognormal_by_moments(mean: float, std_dev: float) -> dict[str, float]:
    variance = math.log1p((std_dev / mean) ** 2)
    return {"mu": math.log(mean) - variance / 2, "sigma": math.sqrt(variance)}


_OTHER_PARAMETERS: dict[tuple[str, ...], Callable[..., dict[str, float]]] = {
    ("binomial", "n", "p"): lambda n, p: {"trials": n, "probability": p},
    ("negative_binomial", "mean", "variance"): _by_variance,
    ("exponential", "scale"): lambda scale: {"mean": scale},
    ("exponential", "rate"): lambda rate: {"mean": 1 / rate},
    ("gamma", "rate", "shape"): lambda rate, shape: {"shape": shape, "scale": 1 / rate},
    ("gamma", "mean", "shape"): lambda mean, shape: {"shape": shape, "scale": mean / shape},
    ("lomax", "mean", "shape"): _lomax_by_mean,
    ("lognormal", "mean", "std_dev"): _lognormal_by_moments,
}
"""By the law and its keys in alphabetical order: the same law in its own parameters."""


def _in_own_parameters(law: Any) -> Any:
    if not isinstance(law, dict):
        return law
    name, given = str(law.get("law")), {key: v for key, v in law.items() if key != "law"}
    if name == "pareto" and "scale" in given:
        raise ValueError(
            'books mean two laws by Pareto. For claims from 0 up write law = "lomax", '
            'and for claims from the scale up write "minimum" in place of "scale"'
        )
    if not (translate := _OTHER_PARAMETERS.get((name, *sorted(given)))):
        return law
    for key, value in given.items():
        if type(value) not in (int, float) or not 1e-18 <= value <= 1e18:
            raise ValueError(f'"{key}" must be a number from 1e-18 to 1e18')
    return {"law": name, **translate(**given)}


_BY_NAME, _TRANSLATED = Field(discriminator="law"), BeforeValidator(_in_own_parameters)
CountLaw = Annotated[Poisson | Binomial | NegativeBinomial, _BY_NAME, _TRANSLATED]
ContinuousLaw = Exponential | ShapeAndScale | Pareto | Lognormal | InverseGaussian | Uniform
SizeLaw = Annotated[ContinuousLaw | Discrete | Observed, _BY_NAME, _TRANSLATED]
