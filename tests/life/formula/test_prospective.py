"""Present values within formulas, against closed forms, print and the run-off."""

import pytest
from audit_support import command, recalculated_results
from formula_support import PROJECTION, RESERVES, months, row, run_file, warnings
from pytest import approx

from thiele.pipeline.findings import BadInput

MAKEHAM = '[tables.law]\nlaw = "makeham"\na = 0.00022\nb = 2.7e-6\nc = 1.124\n'
STANDARD = 'interest = 0.05\nmortality = "law"'
NET = {
    "death_benefit": "sum_insured * (1 + month / 50)",
    "maturity_benefit": "sum_insured",
    "at_issue": "value_at_issue(death_benefit, best) + value_at_issue(maturity_benefit, best)",
    "premium": "instalment * at_issue / value_at_issue(instalment, best)",
    "benefits": "present_value(death_benefit, best) + present_value(maturity_benefit, best)",
    "reserve": "benefits - present_value(premium, best)",
}


def test_a_yearly_annuity_at_65_on_the_standard_ultimate_table(value):
    # Dickson, Hardy and Waters: Makeham's law at 5 %.
    formulas = {"annuity": "month % 12 == 0", "reserve": "present_value(annuity, best)"}
    text = run_file(formulas, basis=STANDARD, stages=RESERVES, more=MAKEHAM)
    result = value(text, policies=[row(12, entry_age=64, term=None)])
    assert result.summary("reserves")["reserve"] == approx(13.5498, abs=5e-5)


def test_each_occasion_is_a_geometric_sum(value):
    p, v = 0.9 ** (1 / 12), 1.05 ** (-1 / 12)
    annuity = (1 - (p * v) ** 20) / (1 - p * v)
    for occasion, by_hand in [
        ("in_force", annuity),
        ("death", (1 - p) * v * annuity),
        ("maturity", (p * v) ** 20),
    ]:
        formulas = {"reserve": f"present_value(sum_insured, best, {occasion})"}
        text = run_file(formulas, basis="interest = 0.05\nmortality = 0.1", stages=RESERVES)
        assert value(text, policies=[row(100)]).summary("reserves")["reserve"] == approx(
            1000 * by_hand
        )


def test_a_net_premium_leaves_no_profit_on_its_own_basis(value, tmp_path):
    stages = PROJECTION + "new_business = true\n" + RESERVES
    stages += '[stages.future_sources]\nbasis = "best"\nnew_business = true\n'
    policies = [
        row(ago, policy_id=str(ago), term=3, gross_premium=1, premium_frequency=4)
        for ago in (-2, 0, 1, 29, 36)
    ]
    result = value(run_file(NET, "", STANDARD, stages, MAKEHAM), policies=policies)
    reserves = result.table("reserves", "policies")["reserve"].to_numpy()
    assert reserves == approx(
        -result.table("projection", "policies")["pv_net"].to_numpy(), abs=1e-8
    )
    assert reserves[[0, 1, 4]] == approx([0, 0, 1000])
    sources = result.table("future_sources", "years").drop("product", "year").to_numpy()
    assert sources == approx(0 * sources, abs=1e-7)
    command("explain", result.folder, "29", "--out", tmp_path / "net.xlsx")
    for _, label, recalculated, stored in recalculated_results(tmp_path / "net.xlsx"):
        assert recalculated == approx(stored, abs=1e-8), label


def test_it_stays_exact_where_hardly_anyone_survives(value):
    # Nobody dies in the run-off, so each month shows the value itself, up to age 130.
    formulas = {
        "unit": "1 / 12",
        "annuity": "present_value(unit, old)",
        "expenses": "annuity_value(old)",
    }
    text = run_file(formulas, more=MAKEHAM + "[bases.old]\n" + STANDARD)
    result = value(text, policies=[row(5, term=None)])
    assert months(result, "annuities") == approx(months(result, "expenses"), abs=1e-6)
    assert months(result, "expenses")[1000] > 0.05


@pytest.mark.parametrize(
    ("formulas", "said"),
    [
        ({"a": "previous(a) + 1"}, 'cannot value "a", which needs previous'),
        ({"a": "basis_mortality"}, "which needs basis_mortality"),
        ({"a": "reserve"}, "circle"),
        ({"a": "1 / (month - 100)"}, r"formulas.a: .* divides by zero .* t = 88 \(month = 100"),
    ],
)
def test_faults_of_a_present_value(value, formulas, said):
    text = run_file(formulas | {"reserve": "present_value(a, best)"}, stages=RESERVES)
    with pytest.raises(BadInput, match=said):
        value(text, policies=[row()])


def test_a_benefit_below_0_gets_a_warning(value):
    text = run_file(
        {"surrender_value": "month - 20"}, basis=STANDARD + "\nlapse = 0.1", more=MAKEHAM
    )
    result = value(text, policies=[row(12), row(20, policy_id="2")])
    assert "products.p give a benefit below 0 for 1 of its rows" in warnings(result)
