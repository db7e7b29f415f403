"""Run files with one formula product, `p`, and ways to read what they give."""

import polars as pl
from life_support import issued

from thiele.pipeline.findings import messages

PROJECTION = '[stages.projection]\nbasis = "best"\n'
RESERVES = "[stages.reserves]\n"
ACCOUNT = {
    "paid_in": "previous(account) + 0.95 * premium",
    "fee": "paid_in * 0.001",
    "account": "(paid_in - fee) * (1 + fund_return)",
    "death_benefit": "max(sum_insured, account)",
    "surrender_value": "0.98 * account",
    "maturity_benefit": "max(sum_insured, previous(account))",
    "reserve": "account",
}
STARTED = 'columns = ["account_value"]\nstart = { account = "account_value" }\n'
PLAIN = "interest = 0\nmortality = 0\n"
BEST = """interest = 0.03
mortality = 0.01
lapse = [0.08, 0.05]
commission = 0.03
expenses = { per_policy = 24, per_claim = 90, premium_share = 0.01, inflation = 0.02 }
"""


def run_file(formulas, keys="", basis=PLAIN, stages=PROJECTION, more="", inputs=""):
    written = "".join(f"{name} = '{text}'\n" for name, text in formulas.items())
    return (
        f'[valuation]\ndate = 2025-12-31\n[inputs]\npolicies = "policies.csv"\n{inputs}\n'
        f'[bases.best]\n{basis}\n[products.p]\nkind = "formula"\n{keys}\n'
        f"[products.p.formulas]\n{written}\n{more}\n{stages}"
    )


def row(months=12, **columns):
    """A man who entered at 40 for ten years, `months` before the valuation."""
    own = {"policy_id": "1", "product": "p", "sex": "M", "entry_age": 40, "term": 10}
    amounts = {"sum_insured": 1000.0, "gross_premium": 0.0}
    return own | amounts | {"issue_date": issued(months)} | columns


def months(result, column):
    return result.table("projection", "months")[column].to_list()


def warnings(result):
    findings = result.finished.findings.filter(pl.col("severity") == "warning")
    stages = result.finished.manifest.stages.values()
    return "\n".join([*messages(findings), *(text for own in stages for text in own.warnings)])
