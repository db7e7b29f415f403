"""Each kind of life product, and each stage that values policies."""

from usage_support import Scenario

HEAD = """
[valuation]
date = 2025-12-31
[inputs]
policies = "policies.csv"
[bases.tariff]
interest = 0.03
mortality = 0.01
"""
LOW = "[bases.low]\ninterest = 0.01\nmortality = 0.02\n"
BEST = "[bases.best]\ninterest = 0.04\nmortality = 0.008\n"
RESERVES = "[stages.reserves]\n"
HEADER = "policy_id,product,sex,entry_age,issue_date,sum_insured,term"
ONE = f"{HEADER}\n1,p,M,40,2023-04-01,10000,8\n"
IN_INSTALMENTS = f"{HEADER},premium_frequency\n1,p,M,40,2023-04-01,10000,8,12\n"
COUPLE = f"{HEADER},second_sex,second_birth_date\n1,p,M,60,2023-04-01,1000,8,F,1975-01-01\n"
WITH_SALES = f"""{HEADER},premium_term
1,p,M,40,2023-04-01,10000,8,
2,p,F,30,2026-01-01,20000,5,
3,p,F,30,2026-01-01,20000,5,1
"""
SAMPLES = {
    "basis": ["low"],
    "reserving_basis": ["low"],
    "dividend_basis": ["low"],
    "costs": [[{"on": "policy", "when": "term", "rate": 10}]],
    "surcharges": [{"12": 0.04}],
    "zillmer_cap": [{"on": "sum", "rate": 0.001}],
    "generations": [[{"issued_from": "2020-01-01", "basis": "low"}]],
    "issued_from": ["2024-01-01"],
    "states": [["ill", "active", "dead"]],
    "premiums_in": [["active", "ill"], ["both"]],
    "pays": [{"second": 0.3}, {"ill": 0.5}],
    "maturity": [{"active": 1.0}],
    "pays_by_number_alive": [[0.5, 2.0]],
    "central_age": [1.1],
    "from": ["dead"],
    "to": ["active"],
    "transitions": [
        {"active": {"ill": 0.05}},
        [{"from": "active", "to": "ill", "rate": 0.05}, {"from": "ill", "to": "dead"}],
    ],
    "expenses": [{"per_policy": 10}],
    "where": [{"sex": "F"}],
    "exceptions": [[{"where": {"sex": "M"}, "mortality": 0.02}]],
    "levels": [[0.8]],
    "policy_id": ["1"],
    "assets": [1e5],
    "state": ["second"],
    "table": ["steeper"],
}
LAW = '[tables.law]\nlaw = "gompertz"\nb = 0.0001\nc = 1.09\n'
BY_AGE = HEAD.replace("mortality = 0.01", 'mortality = "law"') + LAW
ANNUITY_KEYS = (
    *("frequency", "in_arrears", "guarantee_years", "growth", "refund", "surrender_charge"),
    *("lives", "number_of_lives", "survivor_share", "central_age", "pays"),
)


def of_product(name, keys, policies=ONE, stages=RESERVES, head=HEAD + LOW, **more):
    text = f'{head}{stages}\n[products.p]\nbasis = "tariff"\n{keys}\n'
    more.setdefault("only", ("products.*",))
    return Scenario(f"life: {name}", text, {"policies": policies}, samples=SAMPLES, **more)


def of_stage(kind, keys="", product='kind = "endowment"', policies=ONE, name="", **more):
    stages = f"[stages.{kind}]\n{keys}\n"
    more.setdefault("only", ("stages.*", *LIFE_KEYS))
    return of_product(name or kind, product, policies, stages, HEAD + LOW + BEST, **more)


LIFE_KEYS = tuple(
    f"bases.best.{key}*"
    for key in (
        "interest",
        "mortality",
        "lapse",
        "paid_up",
        "*commission",
        "expenses",
        "transitions",
    )
)
TARIFF_KEYS = tuple(
    f"products.p.{key}*"
    for key in ("alpha", "gamma", "sur", "zillmer", "reserv", "between", "participating")
)
LOADED = """kind = "endowment"
alpha = 0.03
costs = [{ on = "premium_total", when = "issue", rate = 0.01 }]
zillmer_cap = { on = "sum", rate = 0.02 }
"""
STATES = """kind = "multi_state"
states = ["active", "ill", "dead"]
pays = { ill = 1.0 }
transitions = [
    { from = "active", to = "ill", rate = 0.02 },
    { from = "active", to = "dead" },
    { from = "ill", to = "dead", rate = 0.05 },
]"""
ON_BEST = 'basis = "best"'
EXCEPTIONS = """
[[bases.best.exceptions]]
where = { sex = "M" }
lapse = 0.05
expenses = { per_policy = 5 }
"""
EVERY_ROW = f"""{HEADER},premium_term,deferral,state,paid_up,second_sex,second_birth_date
1,p,M,40,2023-04-01,10000,8,,,,,,
2,cover,M,40,2025-04-01,10000,1,,,,,,
3,p,F,40,2025-04-01,10000,8,1,,,,,
4,couple,M,60,2023-04-01,1000,12,,5,,,F,1970-01-01
"""
LAPSES = '[[bases.best.exceptions]]\nwhere = { sex = "M" }\nlapse = 0.05'
SHORT_PREMIUMS = f"{HEADER},premium_term\n1,p,M,40,2023-04-01,10000,8,5\n"
ASKED = ["cover", "matured", "amount_due", "loan", "arrears"]
ON_REQUEST = f"""{HEADER},{",".join(ASKED)}
1,p,M,40,2023-04-01,10000,8,main,,,100,
1,p,M,41,2024-04-01,1000,7,increase,,,,20
2,p,M,40,2017-04-01,10000,8,main,true,10500,,
"""
COUPLES = '[products.couple]\nkind = "annuity"\nbasis = "tariff"\nlives = "reversionary"\n'

SCENARIOS = [
    of_product("endowment", LOADED, IN_INSTALMENTS),
    of_product(
        "loan",
        'kind = "term"\nschedule = "loan"\nloan_interest = 0.05',
        only=("*.schedule", "*.loan_interest", "*.alpha_spread", "*.zillmer_cap"),
    ),
    of_product(
        "savings",
        'kind = "pure_endowment"\nrefund = "premiums"\n'
        "generations = [{ issued_from = 2020-01-01, beta = 0.02 }]",
        only=("*.refund*", "*.paid_at_death", "*.beta", "*.issued_from", "*.growth"),
    ),
    of_product(
        "annuity in payment",
        'kind = "annuity"\nlives = "reversionary"\nsurvivor_share = 0.6',
        COUPLE,
        head=BY_AGE + LOW,
        only=tuple(f"*.{key}" for key in ANNUITY_KEYS),
    ),
    of_product(
        "by the number alive",
        'kind = "annuity"\nlives = "number_alive"\npays_by_number_alive = [0.5, 1.0]',
        COUPLE,
        only=("*.pays*", "*.guarantee_years"),
    ),
    of_product(
        "three lives",
        'kind = "term"\nlives = "first_death"\nnumber_of_lives = 3',
        COUPLE.replace("date\n", "date,third_sex,third_birth_date\n")[:-1] + ",M,1980-01-01\n",
        head=BY_AGE,
        only=("*.number_of_lives", "policies.third_birth_date"),
    ),
    of_product(
        "state model",
        STATES,
        only=("*.states", "*.transitions*", "*.p.p*", "*.maturity", "*.frequency", "*.in_arrears"),
    ),
    of_product(
        "adjusted table",
        'kind = "term"',
        head=BY_AGE.replace('mortality = "law"', 'mortality = { table = "law" }')
        + LAW.replace("law]", "steeper]").replace("1.09", "1.1"),
        only=("bases.tariff.mortality.*",),
    ),
    of_product(
        "columns",
        f'kind = "endowment"\n{COUPLES}[products.cover]\nkind = "term"\nbasis = "tariff"',
        EVERY_ROW,
        RESERVES,
        BY_AGE,
        only=("policies.*",),
        inert={
            "*.birth_date": "Beside an entry age it is only held against that.",
            "*.second_sex": "A law has one rate for both sexes.",
        },
    ),
    of_stage("projection", ON_BEST, policies=WITH_SALES),
    of_stage("projection", ON_BEST, 'kind = "annuity"', name="projection of an annuity"),
    of_stage("projection", ON_BEST, STATES, name="projected states", only=("*.best.transitions",)),
    of_stage("projection", ON_BEST, LOADED, name="projected tariff", only=TARIFF_KEYS),
    of_stage(
        "profit_sources",
        ON_BEST + "\nnew_business = true",
        'kind = "endowment"\nsurrender_charge = 0.05',
        WITH_SALES,
    ),
    of_stage(
        "market_value",
        ON_BEST,
        LOADED + "participating = true",
        only=("stages.*", *LIFE_KEYS, *TARIFF_KEYS, "*.gross_premium"),
    ),
    of_stage(
        "projection",
        ON_BEST + EXCEPTIONS,
        policies=WITH_SALES,
        name="exceptions",
        only=("bases.*.exceptions*",),
    ),
    of_stage(
        "projection",
        ON_BEST,
        policies=WITH_SALES,
        name="rising premiums",
        only=("*.premium_growth",),
    ),
    of_stage(
        "future_sources",
        ON_BEST,
        LOADED + "beta = 0.03",
        WITH_SALES,
        name="sources of future years",
    ),
    of_stage(
        "projection",
        f"{ON_BEST}\n{LAPSES}",
        policies=SHORT_PREMIUMS,
        name="lapses after premiums",
        only=("*.lapses_after_premiums", "*.true_*", "*.reserve_premium"),
    ),
    of_product(
        "premium paid",
        'kind = "endowment"\nreserve_premium = "paid"',
        f"{HEADER},gross_premium,premium_frequency\n1,p,M,40,2023-04-01,10000,8,1100,12\n",
        only=("*.reserve_premium", "*.surcharges", "*.zillmer_cap", "policies.gross_premium"),
    ),
    of_product(
        "rising annuity",
        'kind = "annuity"\ngrowth = 0.02\nfrequency = 12',
        ONE.replace("04-01", "04-16"),
        only=("*.sum_insured_at", "*.true_*"),
    ),
    of_product(
        "columns on request",
        'kind = "endowment"',
        ON_REQUEST,
        head=HEAD.replace('"policies.csv"', f'{{ path = "policies.csv", also_read = {ASKED} }}'),
        only=tuple(f"policies.{name}" for name in ASKED),
    ),
    of_stage("loss_distribution", only=("stages.*", "*.alpha")),
    of_stage("continuous", only=TARIFF_KEYS),
    Scenario(
        "life: alterations",
        HEAD.replace("[inputs]", '[inputs]\nrequests = "requests.csv"')
        + f'{LOW}[stages.alterations]\n[products.p]\nbasis = "tariff"\n{LOADED}',
        {
            "policies": IN_INSTALMENTS,
            "requests": "policy_id,change,new_sum,new_premium,new_term\n"
            "1,lower_sum,8000,,\n1,surrender,,,\n",
        },
        samples=SAMPLES,
        only=("requests.*", *TARIFF_KEYS),
    ),
]
