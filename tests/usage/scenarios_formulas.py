"""Formula products, and projections over scenarios."""

from usage_support import Scenario

HEAD = """
[valuation]
date = 2025-12-31
[inputs]
policies = "policies.csv"
[tables.law]
law = "de_moivre"
omega = 140
[bases.best]
interest = 0.03
mortality = "law"
lapse = 0.1
"""
ACCOUNT = """
[products.p]
kind = "formula"
columns = ["held"]
start = { account = "held" }
parameters = { fee = 2 }
[products.p.formulas]
account = "(previous(account) + premium - fee - female) * (1 + fund_return)"
death_benefit = "max(account, sum_insured)"
surrender_value = "0.9 * account"
reserve = "account"
"""
STATES = """
[tables.recovery]
path = "recovery.csv"
[products.p]
kind = "formula"
states = ["active", "ill", "dead"]
transitions = [
  { from = "active", to = "ill", chance = 0.01 },
  { from = "active", to = "dead", pays = 1 },
  { from = "ill", to = "active", rate = "recovery", by = "claim_duration" },
]
formulas = { annuity = "state(ill)" }
"""
PROJECTION = '[stages.projection]\nbasis = "best"\n'
HEADER = "policy_id,product,sex,entry_age,issue_date,term,sum_insured,gross_premium"
HELD = f"{HEADER},held\n1,p,M,40,2025-04-01,3,5000,600,700\n"
SAMPLES = {
    **{key: ["0.5 * account"] for key in ("unit_fund", "credited", "maturity")},
    **{key: ["0.01"] for key in ("death", "lapse", "chance")},
    "formulas": [{"account": "previous(account) + held + fee", "annuity": "account"}],
    "columns": [["held", "female"]],
    "start": [{"account": "2 * held"}],
    "values": [{"account": "death"}],
    "chances": [{"death": "0.01"}],
    "exit_expenses": [{"lapse": "5"}],
    "deferred_months": [{"ill": 2}],
    "select_months": [{"ill": 2}],
    "scenarios": [{"asset_volatility": 0.1, "paths": 4}],
    "waiting_months": [20],
    "state": ["ill"],
}
OWN_KEYS = ("products.p.*", "bases.best.fund_return", "*.surrenders_at", "policies.*")
YEAR_ON = (HEAD + ACCOUNT).replace("2025-12-31", "2026-12-31")
CLOSE_INPUTS = 'previous = "latest"\nmovements = "movements.csv"\nledger = "ledger.csv"\n'

SCENARIOS = [
    Scenario(
        "an account, projected",
        HEAD + ACCOUNT + PROJECTION,
        {"policies": HELD},
        samples=SAMPLES,
        only=(*OWN_KEYS, "*.scenarios"),
    ),
    Scenario(
        "an account, and its profit",
        HEAD + "fund_return = 0.05\n" + ACCOUNT + '[stages.profit_sources]\nbasis = "best"\n',
        {"policies": HELD},
        samples=SAMPLES,
        only=OWN_KEYS[:2],
        inert={"*.exit_expenses.maturity": "no policy matures in the coming year"},
    ),
    Scenario(
        "an account over scenarios",
        HEAD + ACCOUNT + PROJECTION + "scenarios = { asset_volatility = 0.1, paths = 8 }\n",
        {"policies": HELD},
        samples=SAMPLES,
        only=("*.scenarios.*", "bases.best.fund_return"),
    ),
    Scenario(
        "states by the month",
        HEAD + STATES + PROJECTION,
        {
            "policies": f"{HEADER}\n1,p,M,40,2025-04-01,3,5000,600\n",
            "recovery": "duration,rate\n0,0.5\n1,0.1\n",
        },
        samples=SAMPLES,
        only=("*_months", "*.by", "*.chance", "*.pays", "policies.*"),
    ),
    Scenario(
        "the close of an account",
        YEAR_ON.replace("[tables", CLOSE_INPUTS + "[tables")
        + '[stages.close]\nprevious_basis = "best"\nfund_return = 0.04\n',
        {
            "policies": HELD,
            "movements": "policy_id,movement,date\n",
            "ledger": "item,amount\nexpenses,8\ninvestment_income,40\nopening_assets,900\n"
            "closing_assets,940\n",
        },
        previous=HEAD + ACCOUNT + "[stages.reserves]\n",
        only=("stages.close.fund_return",),
    ),
]
