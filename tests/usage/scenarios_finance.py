"""Options and crediting."""

from usage_support import Scenario

DATE = "[valuation]\ndate = 2025-12-31\n"
CONTRACT = "spot = 100\nstrike = 105\nyears = 2\nrate = 0.03\nvolatility = 0.2\n"
SAMPLES = {"paths": [256], "steps": [8], "inner_volatility": [[0.1]], "seed": [7]}


def option(name, keys, **more):
    text = f"{DATE}[stages.option]\n{CONTRACT}{keys}"
    return Scenario(f"option by {name}", text, samples=SAMPLES, **more)


SCENARIOS = [
    option("formula", 'payoff = "call"'),
    option("tree", 'payoff = "put"\nmodel = "binomial"\nsteps = 50'),
    option("transform", 'payoff = "call"\nmodel = "esscher"\ntransform = "price"\ndrift = 0.1'),
    option(
        "jumps",
        'payoff = "call"\nmodel = "esscher"\nprocess = "gamma"\ndrift = 0.1\nskewness = 1.0',
        inert={"*.transform": 'With jumps only "return" is taken, which is the default.'},
    ),
    option("simulation", 'payoff = "call"\nmodel = "monte_carlo"\npaths = 128'),
    option("points", 'payoff = "asian_call"\nmodel = "quasi_monte_carlo"\npaths = 128\nsteps = 4'),
    option(
        "one motion",
        'payoff = "call"\nmodel = "iterated_integral"\norder = 1\npaths = 128\nsteps = 4',
    ),
    option(
        "two motions",
        'payoff = "call"\nmodel = "iterated_integral"\norder = 2\npaths = 128\nsteps = 4',
    ),
    Scenario(
        "crediting",
        f"{DATE}[stages.crediting]\nexpected_return = 0.05\nvolatility = 0.08\nminimum = 0.01",
    ),
]
