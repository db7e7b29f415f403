"""The close, the sharing of profit, and the stages that value the book."""

from usage_support import Scenario

BOOK = """
[tables.law]
law = "de_moivre"
omega = 140
[bases.tariff]
interest = 0.02
mortality = "law"
[bases.best]
interest = 0.04
mortality = 0.007
lapse = 0.05
commission = 0.02
expenses = { per_policy = 5 }
[bases.other]
like = "best"
interest = 0.03
expenses = { premium_share = 0.1 }
[products.savings]
kind = "endowment"
basis = "tariff"
beta = 0.05
participating = true
[products.cover]
kind = "term"
basis = "tariff"
"""
HEAD = "policy_id,product,sex,entry_age,issue_date,term,premium_term,sum_insured,count\n"
OLD = HEAD + "1,savings,F,40,2020-04-01,12,10,10000,1\n2,cover,M,45,2022-07-01,8,5,50000,10\n"
NOW = OLD.replace(",10\n", ",9\n").replace(",10000,", ",9000,")
NOW += "3,savings,F,30,2026-03-01,10,8,8000,1\n"
MOVEMENTS = """policy_id,movement,date,amount,count,state,sum_insured
1,alteration,2026-12-31,500,,,
2,death,2026-05-20,49000,1,,
"""
LEDGER = """item,amount,product
expenses,80,
investment_income,900,
opening_assets,20000,
closing_assets,20900,
"""
FILES = {"old": OLD, "policies": NOW, "movements": MOVEMENTS, "ledger": LEDGER}
VALUE = """
[stages.embedded_value]
basis = "best"
risk_discount_rate = 0.07
capital_per_reserve = 0.04
"""
SECOND_VALUE = (
    '[stages.second]\nkind = "embedded_value"\nbasis = "other"\nrisk_discount_rate = 0.08\n'
)
BONUS = '[stages.bonus]\nsystem = "natural"\nuse = "bonus_sum"\nrate = 0.01\nterminal_share = 0.2\n'
RESERVE = """
[stages.interest_reserve]
reserve = 1_000_000
guaranteed_rate = 0.03
reference_rate = 0.02
opening = 100
"""
SHARING = "[stages.profit_sharing]\nprofit = 50_000\ndeclared = 45_000\n"
SAMPLES = {
    "basis": ["other"],
    "previous_basis": ["other"],
    "embedded_value": ["second"],
    "previous_stage": ["second"],
    "groups": [{"all": ["savings", "cover"]}],
    "credited": [["bonus"]],
    "tolerance": [0.0, 1e6],
    "benefit_tolerance": [0.0],
    "surrender_tolerance": [0.0],
    "brought_forward": ["second"],
    "close": ["second"],
    "interest_reserve": ["second"],
    "profit_sharing": ["second"],
    "products": [["savings", "cover"]],
    "sales": ["old"],
    "scenarios": ["second"],
    "held": [50_000],
    "excess": [[{"year": 2023, "amount": 300}]],
    "cover_requirement": [900_000],
    "paths": [200],
    "interest": [0.01],
    "state": ["ill"],
    "product": ["cover"],
}


def year(number, stages, **inputs):
    files = "".join(f'{name} = "{path}"\n' for name, path in inputs.items())
    book = BOOK if "policies" in inputs else ""
    return f"[valuation]\ndate = {number}-12-31\n[inputs]\n{files}{book}{stages}"


def second(stage, old="", new=""):
    """Another stage of the same kind."""
    kind = stage.split(".", 1)[1].split("]")[0]
    return stage.replace(f"{kind}]", f'second]\nkind = "{kind}"').replace(old, new)


def scenario(name, stages, only, previous=None, files=FILES, inert=None, **inputs):
    if previous:
        previous, inputs = year(2025, previous, policies="old.csv"), {"previous": "latest"} | inputs
    return Scenario(name, year(2026, stages, **inputs), files, previous, SAMPLES, only, inert or {})


POLICIES = {"policies": "policies.csv"}
ACCOUNTS = POLICIES | {"movements": "movements.csv", "ledger": "ledger.csv"}
CLOSE = '[stages.close]\nprevious_basis = "best"\n'
ONE_SAVER = {"policies": HEAD + "1,savings,F,40,2020-04-01,12,10,10000,1\n"}
PAYER = ONE_SAVER["policies"].replace("count", "gross_premium").replace(",1\n", ",950\n")
PATHS = "scenario,year,deflator,asset_return\nup,1,0.96,0.1\ndown,1,0.96,-0.02\n"

SCENARIOS = [
    scenario(
        "close",
        CLOSE,
        ("stages.*", "movements.*", "ledger.*"),
        "[stages.reserves]\n" + BONUS,
        # Within the surrender tolerance of the whole reserve, and 0.5 off the listed sum.
        FILES | {"movements": MOVEMENTS.replace(",500,,,", ",7000,,,9000.5")},
        **ACCOUNTS,
    ),
    scenario(
        "close of a quiet year",
        CLOSE,
        ("policies.gross_premium", "policies.segment", "policies.paid_up", "bases.tariff.lapse"),
        "[stages.reserves]",
        FILES | {"old": PAYER, "policies": PAYER, "movements": MOVEMENTS.splitlines()[0]},
        **ACCOUNTS,
    ),
    scenario(
        "sharing after a close",
        f'{CLOSE}[stages.profit_sharing]\nclose = "close"\n' + second(CLOSE, "best", "other"),
        ("stages.profit_sharing.cover_requirement", "stages.profit_sharing.close"),
        "[stages.reserves]",
        **ACCOUNTS,
    ),
    scenario(
        "sharing of a given profit",
        f"""{SHARING}interest_reserve = "interest_reserve"
        excess = [{{ year = 2024, amount = 500, used = 10 }}]
        {RESERVE}{second(RESERVE, "opening = 100", "opening = 20_000")}""",
        ("stages.profit_sharing.*", "stages.interest_reserve.*"),
    ),
    scenario(
        "balances brought forward",
        f"""{SHARING}brought_forward = "profit_sharing"
        [stages.interest_reserve]
        reference_rate = 0.01
        brought_forward = "interest_reserve"
        """,
        ("stages.*.brought_forward",),
        SHARING + RESERVE + "[stages.reserves]",
        **POLICIES,
    ),
    scenario(
        "bonus at a rate",
        f'{BONUS}brought_forward = "bonus"\n',
        ("stages.*",),
        BONUS + second(BONUS, "0.01", "0.02"),
        **POLICIES,
    ),
    scenario(
        "bonus by an index",
        f"""[stages.bonus]
        system = "index"
        index_age = 35
        use = "cash"
        profit_sharing = "profit_sharing"
        {SHARING}{second(SHARING, "45_000", "44_000")}""",
        ("stages.bonus.*",),
        **POLICIES,
    ),
    scenario(
        "bonus of an amount",
        BONUS.replace("rate = 0.01", "declared = 50"),
        ("stages.bonus.declared", "policies.gross_premium", "policies.bonus_*"),
        files=ONE_SAVER,
        **POLICIES,
    ),
    scenario(
        "future sources",
        '[stages.future_sources]\nbasis = "best"\n',
        ("stages.*", "bases.best.*", "policies.gross_premium", "policies.segment"),
        files=ONE_SAVER,
        **POLICIES,
    ),
    scenario("embedded value", VALUE, ("stages.*", "bases.best.*"), **POLICIES),
    scenario(
        "embedded value of annuities",
        f'{VALUE}[products.pension]\nkind = "annuity"\nbasis = "tariff"\n',
        ("stages.*.capital_*", "stages.*.policyholder_share"),
        files={"policies": HEAD + "1,pension,F,65,2020-04-01,20,1,1000,1\n"},
        **POLICIES,
    ),
    scenario(
        "new business",
        f"{VALUE}{SECOND_VALUE}[stages.new_business]\n",
        ("stages.new_business.*",),
        old="old.csv",
        **POLICIES,
    ),
    scenario(
        "sales",
        f'{VALUE}[stages.new_business]\nsales = "sales"\nfuture_years = 2\n',
        ("stages.new_business.growth", "sales.segment", "sales.bonus_*"),
        files=ONE_SAVER | {"sales": ONE_SAVER["policies"]},
        sales="sales.csv",
        **POLICIES,
    ),
    scenario(
        "movement of the value",
        f"{VALUE}{SECOND_VALUE}[stages.value_movement]\nnet_profit = 100\n",
        ("stages.value_movement.*",),
        VALUE + SECOND_VALUE,
        **POLICIES,
    ),
    *(
        scenario(
            f"guarantees with a rate volatility of {volatility}",
            f"""{VALUE}{SECOND_VALUE}[stages.guarantee_cost]
            rate_volatility = {volatility}
            asset_volatility = 0.02
            paths = 100
            """,
            only,
            files=ONE_SAVER,
            **POLICIES,
        )
        for volatility, only in (
            (0.01, ("stages.guarantee_cost.*",)),
            (0, ("*.mean_reversion", "*.correlation")),
        )
    ),
    scenario(
        "guarantees on given scenarios",
        f'{VALUE}[stages.guarantee_cost]\nscenarios = "paths"\n',
        ("stages.guarantee_cost.*",),
        files=ONE_SAVER | {"paths": PATHS, "second": PATHS.replace("0.02", "0.05")},
        paths="paths.csv",
        second="second.csv",
        **POLICIES,
    ),
]
