"""Stage `option`."""

from math import sqrt

import polars as pl

from thiele.pipeline.engine.job import Job
from thiele.pipeline.engine.stage import Stage, Tables
from thiele.pipeline.finance.binomial import binomial
from thiele.pipeline.finance.contract import Contract, NoPrice, OptionPrice, black_scholes
from thiele.schemas.finance.option import TABLES, OptionOptions


def compute(job: Job, options: OptionOptions) -> Tables:
    contract = Contract.of(options)
    try:
        priced = _priced(contract, options)
    except NoPrice as error:
        raise job.refuse("", str(error)) from None
    volatility = sqrt(contract.variance / contract.years) if contract.years else 0.0
    summary = pl.DataFrame([priced._asdict() | {"mean_volatility": volatility}])
    return {"summary": summary.select(TABLES["summary"].names)}


def _priced(contract: Contract, options: OptionOptions) -> OptionPrice:
    if options.model == "black_scholes" or options.order == 1:
        return OptionPrice(float(black_scholes(contract, contract.variance)))
    if options.model == "binomial":
        american = options.exercise == "american"
        return OptionPrice(binomial(contract, options.step_count, american=american))
    return (_transformed if options.model == "esscher" else _simulated)(contract, options)


def _transformed(contract: Contract, options: OptionOptions) -> OptionPrice:
    from thiele.pipeline.finance import esscher

    if options.drift is not None and options.transform == "price":
        return esscher.by_final_price(contract, options.drift)
    if options.drift is not None and options.process and options.skewness:
        assert isinstance(options.volatility, float)
        process = esscher.PROCESSES[options.process]
        jumps = process(options.drift, options.volatility, options.skewness)
        return esscher.with_jumps(contract, jumps)
    return esscher.normal(contract, options.drift)


def _simulated(contract: Contract, options: OptionOptions) -> OptionPrice:
    from thiele.pipeline.finance import simulation

    engine = "stratified" if options.model == "monte_carlo" else options.sequence or "sobol"
    sampler = simulation.Sampler(engine, options.path_count, options.seed or 0)
    if options.order:
        assert isinstance(options.volatility, float)
        inner = options.inner_volatility or [options.volatility] * (options.order - 1)
        return simulation.iterated_integral(contract, inner, options.step_count, sampler)
    if options.payoff == "asian_call":
        return simulation.asian_call(contract, options.step_count, sampler)
    return simulation.european(contract, sampler)


STAGE = Stage(
    title="Option price",
    options=OptionOptions,
    tables=TABLES,
    compute=compute,
    headline=("price", "standard_error"),
)
