"""Stage `option`: the price of a call or a put on an asset that pays no dividend."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from thiele.schemas.section import YearlyRate, YearlyReturn
from thiele.schemas.stage_options import StageOptions
from thiele.schemas.table import Table, money, number, rate, whole

MOST_DRAWS = 2**28
MOST_SIMULATED_STEPS = 4000
DEFAULT_PATHS = 2**17
DEFAULT_STEPS = {"binomial": 2000, "iterated_integral": 64}
SIMULATIONS = ("monte_carlo", "quasi_monte_carlo")
MODELS_OF_KEY = {
    "exercise": ("binomial",),
    "steps": ("binomial", *SIMULATIONS, "iterated_integral"),
    "paths": (*SIMULATIONS, "iterated_integral"),
    "seed": (*SIMULATIONS, "iterated_integral"),
    "sequence": ("quasi_monte_carlo",),
    "process": ("esscher",),
    "drift": ("esscher",),
    "skewness": ("esscher",),
    "transform": ("esscher",),
    "order": ("iterated_integral",),
    "inner_volatility": ("iterated_integral",),
}


def _years_key(key: object) -> object:
    try:
        return float(key) if isinstance(key, str) else key
    except ValueError:
        raise ValueError(f'"{key}" is not a time in years, such as "0.5"') from None


Volatility = Annotated[float, Field(ge=0, le=2)]
Time = Annotated[float, BeforeValidator(_years_key), Field(ge=0)]
Price = Annotated[float, Field(gt=0, le=1e15)]


class OptionOptions(StageOptions):
    """One option, by one model."""

    payoff: Literal["call", "put", "asian_call"]
    """An Asian call is on the mean of `steps` + 1 evenly spaced prices, the spot included."""
    model: Literal[
        "black_scholes",
        "binomial",
        "esscher",
        "monte_carlo",
        "quasi_monte_carlo",
        "iterated_integral",
    ] = "black_scholes"
    """How to price it. An Asian call needs one of the two Monte Carlo models."""
    spot: Price
    """The asset's price today."""
    strike: Price
    """The price at which the option is exercised."""
    years: float = Field(ge=0, le=100)
    """The time to expiry."""
    rate: YearlyRate
    """The riskless interest, continuously compounded."""
    volatility: (
        Volatility | Annotated[list[Volatility], Field(min_length=1)] | dict[Time, Volatility]
    )
    """Of the yearly log return. A list has one for each year, the last for all later ones. With
    `{ 0 = 0.2, "0.5" = 0.3 }` it changes after half a year."""
    exercise: Literal["european", "american"] = "european"
    """An American option may be exercised at any step of the binomial tree."""
    steps: int | None = Field(default=None, ge=1, le=50_000)
    """Steps in time: of the tree (2,000), an iterated integral (64), or an Asian call's mean."""
    paths: int | None = Field(default=None, ge=64, le=2**24)
    """How many paths to simulate, rounded up to a power of two. Defaults to 131,072."""
    seed: int | None = Field(default=None, ge=0)
    """Starts the random numbers. Defaults to 0."""
    sequence: Literal["sobol", "halton"] | None = None
    """The points of quasi-Monte Carlo. Defaults to Sobol's."""
    process: Literal["normal", "gamma", "inverse_gaussian", "poisson"] | None = None
    """Esscher: the law of the log return, shifted to fit three moments. Defaults to normal."""
    drift: YearlyReturn | None = None
    """Esscher: the mean of the yearly log return, before the transform."""
    skewness: float | None = Field(default=None, ge=0.01, le=20)
    """Esscher: the skewness of the yearly log return, where that is not normal."""
    transform: Literal["return", "price"] | None = None
    """Esscher: weigh outcomes by the log return (Gerber and Shiu, the default) or by the final
    price (Bühlmann)."""
    order: int | None = Field(default=None, ge=1, le=8)
    """How many Brownian motions the iterated integral has. Order 1 is Black–Scholes."""
    inner_volatility: list[Volatility] | None = None
    """Of each inner Brownian motion, the innermost first. Each defaults to `volatility`."""

    @property
    def step_count(self) -> int:
        return self.steps or DEFAULT_STEPS.get(self.model, 1)

    @property
    def path_count(self) -> int:
        return 1 << ((self.paths or DEFAULT_PATHS) - 1).bit_length()

    @model_validator(mode="after")
    def _keys_of_the_model(self) -> Self:
        for key, models in MODELS_OF_KEY.items():
            given = getattr(self, key) != type(self).model_fields[key].default
            if given and self.model not in models:
                raise ValueError(f'"{key}" is for the model {" or ".join(models)}')
        if self.payoff == "asian_call" and self.model not in SIMULATIONS:
            raise ValueError(f"an Asian call needs the model {' or '.join(SIMULATIONS)}")
        if self.payoff == "asian_call" and self.steps is None:
            raise ValueError('an Asian call needs "steps": its mean covers steps + 1 prices')
        if isinstance(self.volatility, dict) and 0 not in self.volatility:
            raise ValueError('the ladder of "volatility" must begin at the time 0')
        return self

    @model_validator(mode="after")
    def _moments_of_the_process(self) -> Self:
        skewed = self.process not in (None, "normal")
        if skewed and self.transform == "price":
            raise ValueError('transform = "price" is for the normal process')
        if skewed != (self.skewness is not None):
            raise ValueError('give "skewness" with any "process" but the normal, and only then')
        if self.drift is None and (skewed or self.transform == "price"):
            raise ValueError('the key "drift" is missing, and this price depends on it')
        if skewed and not (isinstance(self.volatility, float) and self.volatility > 0):
            raise ValueError(f'the {self.process} process needs one "volatility", above 0')
        return self

    @model_validator(mode="after")
    def _size_of_the_simulation(self) -> Self:
        motions = int(self.payoff == "asian_call")
        if self.model == "iterated_integral":
            if self.order is None:
                raise ValueError('the key "order" is missing')
            motions = self.order - 1
            if self.inner_volatility is not None and len(self.inner_volatility) != motions:
                raise ValueError(f'order {self.order} takes {motions} of "inner_volatility"')
            if motions and not isinstance(self.volatility, float):
                raise ValueError('above order 1, "volatility" is one number')
        if motions * self.step_count > MOST_SIMULATED_STEPS:
            raise ValueError(f'"steps" may be at most {MOST_SIMULATED_STEPS // motions:,} here')
        if (draws := motions * self.step_count * self.path_count) > MOST_DRAWS:
            raise ValueError(
                f'"paths" and "steps" ask for {draws:,} random numbers, '
                f"and the most is {MOST_DRAWS:,}"
            )
        return self


TABLES = {
    "summary": Table(
        "The price in one row",
        (
            money("price", "The value of one option today", additive=False, low=0),
            money("standard_error", "Of a simulated price; else 0", additive=False),
            rate("mean_volatility", "The root mean square of `volatility` up to expiry"),
            whole("paths", "number", "Paths simulated", optional=True),
            number("esscher_parameter", "number", "h in the weight exp(h·X)", optional=True),
        ),
    )
}
