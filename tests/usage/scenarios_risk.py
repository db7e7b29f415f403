"""Claims, premiums, treaties and ruin."""

from usage_support import Scenario

DATE = "[valuation]\ndate = 2025-12-31\n"
POISSON = '{ law = "poisson", mean = 3 }'
EXPONENTIAL = '{ law = "exponential", mean = 100 }'
COUNTS = (
    '{ law = "binomial", trials = 10, probability = 0.2 }',
    '{ law = "negative_binomial", mean = 3, shape = 2 }',
)
SIZES = (
    '{ law = "gamma", shape = 2, scale = 50 }',
    '{ law = "pareto", shape = 6, minimum = 50 }',
    '{ law = "lognormal", mu = 4, sigma = 0.5 }',
    '{ law = "inverse_gaussian", mean = 100, shape = 2 }',
    '{ law = "uniform", maximum = 200 }',
    '{ law = "discrete", amounts = [100, 200], probabilities = [0.6, 0.4] }',
)
SAMPLES = {
    "probabilities": [[0.3, 0.7]],
    "levels": [[0.9]],
    "level": [0.9],
    "paths": [2000],
    "tolerance": [1e-5],
    "companies": [{"one": 0.001, "two": 0.002}],
    "risk_aversion": [0.001],
    "utility": [{"kind": "power", "wealth": 1e5, "exponent": 0.5}],
    "name": ["first"],
    "products": [["cover"]],
    "basis": ["high"],
    "input": ["other"],
    "count": [{"law": "poisson", "mean": 2}],
    "size": [{"law": "exponential", "mean": 80}],
    "treaties": [[{"kind": "quota_share", "ceded": 0.3}]],
    "paid_up": ["true"],
    "birth_date": ["1960-01-01"],
    "state": ["dead"],
}
BOOK = """
[inputs]
policies = "policies.csv"
[tables.law]
law = "de_moivre"
omega = 100
[bases.tariff]
interest = 0.02
mortality = "law"
[bases.best]
interest = 0.0
mortality = { table = "law", factor = 0.8 }
[bases.high]
interest = 0.0
mortality = 0.03
[products.cover]
kind = "term"
basis = "tariff"
[products.savings]
kind = "endowment"
basis = "tariff"
"""
POLICIES = """policy_id,product,sex,entry_age,issue_date,term,sum_insured
1,cover,M,40,2016-04-01,20,100000
2,savings,F,35,2018-09-01,25,60000
"""


def claims(name, kind, keys="", count=POISSON, size=EXPONENTIAL, **more):
    text = f"{DATE}[stages.{kind}]\ncount = {count}\nsize = {size}\ntolerance = 0.01\n{keys}"
    return Scenario(name, text, samples=SAMPLES, **more)


SCENARIOS = [
    claims("aggregate claims", "aggregate_claims", "paths = 1000\nlevels = [0.95]"),
    *(
        claims(f"count {at}", "premium_principles", count=count, only=("*.count.*",))
        for at, count in enumerate(COUNTS)
    ),
    *(
        claims(f"size {at}", "premium_principles", size=size, only=("*.size.*",))
        for at, size in enumerate(SIZES)
    ),
    claims(
        "principles",
        "premium_principles",
        'utility = { kind = "quadratic", wealth = 5000, saturation = 20000 }',
        size=SIZES[-1],
        inert={"*.tolerance": "Claims of listed sizes need no grid."},
    ),
    claims(
        "power utility",
        "premium_principles",
        'utility = { kind = "power", wealth = 5000, exponent = 0.5 }',
        count=COUNTS[0],
        size=SIZES[-1],
        only=("*.utility.*",),
    ),
    claims(
        "treaties",
        "reinsurance",
        """treaties = [
            { kind = "quota_share", ceded = 0.2 },
            { kind = "excess_of_loss", retention = 120, limit = 30 },
            { kind = "stop_loss", retention = 400, limit = 200 },
        ]""",
        size=SIZES[-1],
        only=("*.treaties[*", "*.levels"),
    ),
    Scenario(
        "treaties on policies",
        f"""{DATE}{BOOK}[stages.reinsurance]
        basis = "best"
        treaties = [{{ kind = "surplus", retention = 20000, lines = 2 }}]
        """,
        {"policies": POLICIES},
        samples=SAMPLES,
        only=("stages.*", "bases.best.*", "policies.*"),
        inert={"*.tolerance": "Two policies need no grid."},
    ),
    Scenario(
        "claims on policies",
        f'{DATE}{BOOK}[stages.aggregate_claims]\nbasis = "best"',
        {"policies": POLICIES},
        samples=SAMPLES,
        only=("bases.tariff.*", "products.savings.*", "policies.*"),
        inert={"policies.term": "It runs beyond the coming year."},
    ),
    Scenario(
        "ruin",
        f"""{DATE}[inputs]
        claims = "claims.csv"
        other = "other.csv"
        [stages.ruin]
        size = {{ law = "observed", input = "claims" }}
        loading = 0.2
        capital = [200]
        horizon = 5
        claims_per_year = 3
        paths = 1000
        """,
        {"claims": "amount\n50\n150\n", "other": "amount\n70\n"},
        samples=SAMPLES,
    ),
]
