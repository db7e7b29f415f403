"""Declared states in the stages that build on the tariff, with all work passed through pickle."""

import polars as pl
import pytest
from life_support import HEAD, LOADINGS, policy, products, random_policies
from numpy.testing import assert_allclose
from support import Result, through_pickle, write_valuation

from thiele.flows.requests import request_for
from thiele.pipeline.engine.run import run

AS_STATES = """[products.endowment]
kind = "multi_state"
basis = "tariff"
states = ["alive", "dead"]
maturity = { alive = 1.0 }
transitions = [{ from = "alive", to = "dead", pays = 1.0 }]
"""
START = (
    HEAD.replace("[inputs]", '[inputs]\nrequests = "requests.csv"')
    + """[bases.best]
interest = 0.04
mortality = { table = "law", factor = 0.7 }
lapse = 0.05
[bases.prudent]
interest = 0.02
mortality = "law"
"""
)
STAGES = """participating = true
[stages]
market_value = { basis = "best", dividend_basis = "best", assets = 1e7 }
loss_distribution = { interest_volatility = 0.05 }
aggregate_claims = { basis = "best", amount = "sum_at_risk" }
future_sources = { basis = "best" }
bonus = { declared = 1000, system = "natural", use = "bonus_sum" }
alterations = {}
continuous = {}
"""


def test_an_endowment_declared_as_states_equals_the_built_in_one(tmp_path):
    rows = random_policies(11, 12, ["endowment"])
    changes = {"surrender": None, "paid_up": None, "lower_sum": 4000, "higher_sum": 300_000}
    requests = [
        {"policy_id": row["policy_id"], "change": change, "new_sum": amount}
        for row in rows
        for change, amount in changes.items()
    ]

    def valued(name, product):
        text = START + product + LOADINGS + STAGES
        path = write_valuation(tmp_path / name, text, policies=rows, requests=requests)
        return Result(
            run(request_for(path, tmp_path / name / "store", report=False), through_pickle)
        )

    both = valued("built_in", products("", ["endowment"])), valued("as_states", AS_STATES)
    for stage, record in both[0].finished.manifest.stages.items():
        for table in record.files:
            one, other = (r.table(stage, table).select(pl.selectors.float()) for r in both)
            assert_allclose(one, other, rtol=1e-8, atol=1e-6, err_msg=f"{stage}/{table}")


@pytest.mark.parametrize("product, warns", [("income", True), ("term", False)])
def test_a_mortality_sensitivity_warns_where_it_changes_nothing(value, product, warns):
    stage = """[sensitivities.up]
mortality = { times = 1.5 }
[stages.projection]
basis = "tariff"
sensitivities = ["up"]
"""
    result = value(HEAD + products("", [product]) + stage, policies=[policy(product, term=10)])
    changed = result.table("projection", "sensitivities")["pv_claims"].item()
    assert (changed == result.summary("projection")["pv_claims"]) == warns
    warnings = result.finished.manifest.stages["projection"].warnings
    assert any(f'not the transitions of "{product}"' in text for text in warnings) == warns
