"""A fault in a formula is refused at its place, and what is doubtful gets a warning."""

import re
import subprocess

import pytest
from audit_support import command
from formula_support import (
    ACCOUNT,
    BEST,
    PLAIN,
    PROJECTION,
    RESERVES,
    STARTED,
    row,
    run_file,
    warnings,
)
from support import THIELE, write_valuation

from thiele.pipeline.findings import BadInput
from thiele.pipeline.formulas import loops

CHAIN = {f"f{n}": f"f{n + 1} + 1" for n in range(149)} | {"f149": "t"}
SHORT = '[tables.short]\npath = "short.csv"\n'
AGES = "age,rate\n40,0.1\n41,0.1\n42,0.1\n"


@pytest.mark.parametrize(
    ("formulas", "keys", "said"),
    [
        (
            {"annuity": "2 * sum_insurd"},
            "",
            'products.p.formulas.annuity: at character 5, the name "sum_insurd" is unknown. '
            'Did you mean "sum_insured"',
        ),
        ({"annuity": "a", "a": "b + 1", "b": "annuity"}, "", "circle: annuity → a → b → annuity"),
        ({"premium": "commission"}, "", "circle: premium → commission → premium"),
        ({"annuity": "min(t, 10,500)"}, "", "character 10, a comma stands between digits"),
        ({"annuity": "max(t*0,5, 1)"}, "", "a comma stands between digits"),
        ({"annuity": "t * 5% + 100"}, "", "character 6, % gives a remainder"),
        ({"annuity": "t * (1 - 5 % - 0.01)"}, "", "% gives a remainder"),
        ({"annuity": "mx(1, 2)"}, "", '"mx" is no function. Did you mean "max"'),
        ({"annuity": "min(1)"}, "", r"write this as min\(a, b\)"),
        ({"annuity": "previous(t + 1)"}, "", r"write this as previous\(NAME\)"),
        ({"annuity": "previous(annuity, 0)"}, "", "whole number from 1 to 120"),
        ({"annuity": "rate(tarif)"}, "", r'nothing under \[tables\] is named "tarif"'),
        ({"annuity": "a[1]"}, "parameters = { a = 1 }", '"a" is no list'),
        ({"annuity": "state(ill)"}, "", '"ill" is no state'),
        ({"annuity": "duration"}, "", 'needs "select_months"'),
        ({"age": "1"}, "", 'formulas.age: "age" is a name that Thiele gives'),
        ({"a": "1"}, "parameters = { a = 1 }", 'parameters.a: "a" is among "formulas" already'),
        ({}, "parameters = { lapse = 0.1 }", "a formula that the run-off reads"),
        ({}, 'columns = ["count"]', "has its meaning already"),
        ({"account": "1"}, 'start = { acount = "1" }', 'start.acount: names no .* "account"'),
        ({"a": "1"}, 'start = { a = "a" }', "A start comes from the policy's row"),
        ({"claims": "1"}, 'values = { claims = "death" }', "would share its column"),
        ({}, "alpha = 0.03", '"alpha" does not go with'),
        ({}, 'like = "p"', "products.p.like: goes round in a circle"),
        (CHAIN | {"annuity": "f0 + 1"}, "", "limit of 300 signs and names"),
        ({f"f{n}": "1" for n in range(201)}, "", "limit of 200 entries"),
        ({"annuity": '__import__("os")'}, "", '"__import__" is no function'),
    ],
)
def test_a_fault_in_the_text_is_refused_before_any_work(value, formulas, keys, said):
    with pytest.raises(BadInput, match=said):
        value(run_file(formulas, keys), policies=[row()])


def test_the_longest_chain_is_valued_and_explained(value, tmp_path):
    result = value(run_file(CHAIN | {"annuity": "f0"}), policies=[row(118)])
    assert result.summary("projection")["pv_annuities"] == 149 + 150
    assert command("explain", result.folder, "1", "--out", tmp_path / "chain.xlsx").code == 0


@pytest.mark.parametrize(
    ("formulas", "said"),
    [
        (
            {"share": "1 / (month - 30)", "annuity": "min(share, 5)"},
            'formulas.share: "B" is a policy for which this divides by zero at character 3, '
            r"in month t = 18 \(month = 30 from issue\)",
        ),
        ({"annuity": "0 * (0 / (month - 30))"}, "divides by zero .* t = 18"),
        ({"annuity": "5 % (month - 30) > 1"}, "divides by zero .* t = 18"),
        ({"annuity": "log(abs(month - 30))"}, "log of a number that is not above 0"),
        ({"annuity": "(month != 30) ** -1"}, "power that is not a finite number"),
        ({"annuity": "exp(1000 * (month == 30))"}, "too large an exp"),
        ({"annuity": "1e200 * (month == 30) * 1e200"}, "annuity: .* is not a finite number"),
        ({"lapse": "2 * (month == 30)"}, "formulas.lapse: .* is not within 0 to 1"),
        ({"lapse": "-0.1 * (month == 30)"}, "formulas.lapse: .* is not within 0 to 1"),
        (
            {"a": "previous(a) + 1 / (month - 30)", "annuity": "previous(a)"},
            "formulas.a: .* t = 18",
        ),
        ({"annuity": "rate(short) if month == 36 else 0"}, '"short" .* age that it lacks'),
        ({"annuity": "rate(short, -1) if month == 36 else 0"}, '"short" .* age that it lacks'),
        ({"reserve": "1 / (month - 11)"}, '"B" is a policy .* divides by zero .* at time 0'),
    ],
)
def test_a_figure_that_is_no_number_names_its_policy_and_month(value, formulas, said):
    policies = [row(60, policy_id="A"), row(12, policy_id="B"), row(3, policy_id="C")]
    text = run_file(formulas, stages=PROJECTION + RESERVES, more=SHORT)
    with pytest.raises(BadInput, match=said):
        value(text, policies=policies, short=AGES)


def test_what_is_not_needed_may_divide_by_zero(value, tmp_path):
    formulas = {"share": "1 / (120 - month) / t", "annuity": "share if t else 0"}
    result = value(run_file(formulas), policies=[row(118)])
    assert result.summary("projection")["pv_annuities"] == 1
    said = command("explain", result.folder, "1", "--out", tmp_path / "lazy.xlsx")
    assert "end at all" in said.err


def test_the_command_exits_with_2(tmp_path):
    path = write_valuation(tmp_path, run_file({"annuity": "1 / t"}), policies=[row()])
    done = subprocess.run(
        [THIELE, "run", path, "--direct", "--store", tmp_path / "store"], capture_output=True
    )
    assert done.returncode == 2
    assert b'valuation.toml, products.p.formulas.annuity: "1" is a policy' in done.stderr
    assert not list((tmp_path / "store").glob("runs/*"))


def test_no_text_of_the_run_file_enters_a_loop(value, monkeypatch):
    texts, compile_loop = [], loops.machine_code
    monkeypatch.setattr(
        loops, "machine_code", lambda text: texts.append(text) or compile_loop(text)
    )
    for rate in (0.25, 0.5):
        formulas = {"telltale": "previous(telltale) + giveaway", "annuity": "telltale"}
        value(run_file(formulas, f"parameters = {{ giveaway = {rate} }}"), policies=[row()])
    [text] = {*texts}  # Another parameter runs the same machine code.
    assert "telltale" not in text
    assert "giveaway" not in text


@pytest.mark.parametrize(
    ("policy", "said"),
    [
        (row(), 'account_value: is empty or missing, but the formulas of "p" read it'),
        (row(account_value=1, gross_premium=None), "gross_premium: is empty, but"),
        (row(account_value="many"), 'line 2, account_value: "many" is not a number'),
        (row(account_value=1, bonus_sum=5), "bonus_sum: .* is for a tariff"),
    ],
)
def test_a_row_that_lacks_what_the_formulas_read_is_refused(value, policy, said):
    with pytest.raises(BadInput, match=said):
        value(run_file(ACCOUNT, STARTED), policies=[policy])


@pytest.mark.parametrize(
    ("formulas", "keys", "basis", "said"),
    [
        ({"death_benfit": "1"}, "", PLAIN, 'death_benfit: reaches no figure, .* "death_benefit"'),
        ({"annuity": "1"}, "parameters = { idle = 1 }", PLAIN, "parameters.idle: reaches no"),
        ({"annuity": "1"}, 'columns = ["idle"]', PLAIN, "columns.idle: reaches no"),
        ({"annuity": "1"}, 'start = { annuity = "1" }', PLAIN, "start.annuity: reaches no"),
        ({"annuity": "1"}, "", PLAIN + "fund_return = 0.05", "fund_return: reaches no"),
        (ACCOUNT, "", PLAIN, '"account" has no start'),
        (ACCOUNT | {"maturity_benefit": "account"}, "", PLAIN, "month after the term"),
        (ACCOUNT | {"reserve": "paid_in"}, "", PLAIN, "not known at time 0"),
        ({"annuity": "1"}, "", BEST, "pays an annuity, but lapses"),
        ({"annuity": "1"}, "", PLAIN + "paid_up = 0.1", "does not go paid-up"),
        ({"expenses": "1"}, "", PLAIN, "pays no benefit"),
        ({"premium": "0.9 * gross_premium"}, "", PLAIN, "yearly gross_premium in every month"),
        ({}, 'chances = { death = "basis_mortality" }', PLAIN, r"monthly\(basis_mortality\)"),
        ({"lapse": "monthly(basis_lapse)"}, "", BEST, "is read as a yearly rate"),
        ({"annuity": "fund_return / 12"}, "", PLAIN, "it is that of one month"),
        ({"surender_value": "1", "reserve": "surender_value"}, "", PLAIN, "is not paid"),
    ],
)
def test_what_hardly_says_what_was_meant_gets_a_warning(value, formulas, keys, basis, said):
    assert re.search(said, warnings(value(run_file(formulas, keys, basis), policies=[row()])))


COVER, PAYING = {"death_benefit": "sum_insured"}, {"gross_premium": 60.0}
GROWS = {"account": "1.01 * previous(account)", "death_benefit": "account"}
OWN_PREMIUM = COVER | {"premium": "gross_premium * (month % 12 == 0)"}


@pytest.mark.parametrize(
    ("formulas", "keys", "policy", "said"),
    [
        ({"annuity": "1"}, "", row(**PAYING), "For a single premium, write 1"),
        (COVER, "", row(gross_premium=2000.0), "reaches sum_insured"),
        (OWN_PREMIUM, "", row(premium_term=5, **PAYING), "premium_term: .* no formula"),
        (OWN_PREMIUM, "", row(premium_frequency=4, **PAYING), "premium_frequency: .* no formula"),
        (COVER, "chances.death = 0.01", row(extra_mortality=1.0), "extra_mortality: .* no formula"),
        (ACCOUNT, STARTED, row(0, account_value=5.0), "comes on top of its first premium"),
        (GROWS, STARTED, row(0, account_value=None), '"account" is 0 throughout'),
    ],
)
def test_a_row_that_does_not_fit_its_formulas_gets_a_warning(value, formulas, keys, policy, said):
    assert re.search(said, warnings(value(run_file(formulas, keys), policies=[policy])))


def test_commas_without_spaces_still_part_two_arguments(value):
    result = value(run_file({"annuity": "max(0,1) + min(t,2,t)"}), policies=[row(118)])
    assert result.summary("projection")["pv_annuities"] == 1 + 2


def test_a_start_is_missed_only_where_it_would_be_read(value):
    text = run_file({"surrender_value": "month", "maturity_benefit": "previous(surrender_value)"})
    assert not warnings(value(text, policies=[row(119)]))
    assert "has no start" in warnings(value(text, policies=[row(120)]))


def test_what_only_an_heir_uses_is_not_unused(value):
    heir = '[products.q]\nlike = "p"\nformulas = { annuity = "a" }\n'
    text = run_file({"annuity": "1"}, "parameters = { a = 1 }", more=heir)
    assert not warnings(value(text, policies=[row(product="q")]))


@pytest.mark.parametrize(
    "stage",
    ['market_value]\nbasis = "best"\nassets = 1e6', "loss_distribution]", "continuous]"],
)
def test_a_stage_that_needs_a_tariff_says_so_and_values_the_rest(value, stage):
    classic = '[products.classic]\nkind = "endowment"\nbasis = "best"\n'
    text = run_file({"reserve": "5"}, basis=BEST, stages=f"[stages.{stage}\n", more=classic)
    other, kind = row(policy_id="2", product="classic", gross_premium=None), stage.split("]")[0]
    mixed, alone = (value(text, policies=rows) for rows in ([row(), other], [other]))
    assert f'which a stage "{kind}" cannot value' in warnings(mixed)
    figures = [own.table(kind, "summary").drop("rows", "count") for own in (mixed, alone)]
    assert figures[0].equals(figures[1])
