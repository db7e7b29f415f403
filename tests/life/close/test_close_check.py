"""`thiele check` finds what the stages of the close and of the value would refuse."""

import pytest
from close_support import CLOSE, ENDOWMENT, NO_MOVEMENTS, bases, first_year
from life_support import policy
from support import write_valuation

from thiele.flows.requests import request_for
from thiele.pipeline.engine.run import check
from thiele.pipeline.findings import BadInput

BOOK = [policy("endowment", 60, term=20)]
LEDGER = "item,amount\nexpenses,0\ninvestment_income,4\nopening_assets,200\nclosing_assets,204\n"
INPUTS = """[inputs]
previous = "latest"
movements = "movements.csv"
ledger = "ledger.csv"
short = "short.csv"
"""
SHORT = "scenario,year,deflator,asset_return\na,1,1,0\n"
VALUE = '[stages.embedded_value]\nbasis = "best"\nrisk_discount_rate = 0.07\n'
BONUS = '[stages.reserves]\n[stages.bonus]\nsystem = "natural"\n'
RESERVE = "[stages.interest_reserve]\nreference_rate = 0.01\n"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checked")
    first_year(folder, ENDOWMENT, BOOK)
    return folder


@pytest.mark.parametrize(
    ("stages", "said"),
    [
        (CLOSE.replace("best", "bets"), 'no basis "bets"'),
        (f'{CLOSE}credited = ["bonus"]', "no bonus stage"),
        ('[stages.reserves]\n[stages.profit_sharing]\nclose = "reserves"', "is no close stage"),
        ('[stages.profit_sharing]\nprofit = 1\nbrought_forward = "a"', "no profit_sharing stage"),
        (f'{RESERVE}brought_forward = "reserves"', "no interest_reserve stage"),
        (f"{RESERVE}opening = 0\nheld = 1", "below the minimum"),
        (f'{BONUS}use = "cash"\nprofit_sharing = "reserves"', "is no profit_sharing stage"),
        (f"{BONUS}use = {{}}\nrate = 0.01", "just the products that take part"),
        (f'{BONUS}use = "cash"\ndeclared = 1\nsum_rate = 0.01', "alone gives 10.00"),
        (f"{VALUE}[stages.value_movement]", "has no embedded value"),
        (f'{VALUE}[stages.guarantee_cost]\nscenarios = "short"', "at least two"),
        ('[stages.reserves]\n[stages.new_business]\nembedded_value = "reserves"', "of kind"),
        (
            f'{VALUE}[stages.new_business]\nsensitivities = ["up"]\n'
            "[sensitivities.up]\ninterest.add = 2",
            "interest",
        ),
    ],
)
def test_a_fault_is_found_before_any_stage_is_computed(folder, stages, said):
    text = bases(ENDOWMENT).replace("2025-12-31", "2026-12-31").replace("[inputs]\n", INPUTS)
    files = {"policies": BOOK, "movements": NO_MOVEMENTS, "ledger": LEDGER, "short": SHORT}
    with pytest.raises(BadInput, match=said):
        check(request_for(write_valuation(folder, text + stages, **files), folder / "store"))
