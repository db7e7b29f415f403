"""What is unlikely or reaches no figure gets a warning, and its sound neighbour none."""

from datetime import date

import pytest
from life_support import HEAD, policy
from support import write_valuation

from thiele.flows.requests import request_for
from thiele.pipeline.engine.run import check
from thiele.pipeline.findings import BadInput, messages

RESERVES = "[stages.reserves]\n"
PROJECTION = '[stages.projection]\nbasis = "best"\n[bases.best]\nlike = "tariff"\n'
SPOUSE = {"second_sex": "F", "second_birth_date": date(1980, 1, 1)}
TO_65 = "age,rate\n" + "".join(f"{age},0.004\n" for age in range(30, 66))
TO_100 = "age,rate\n" + "".join(f"{age},0.01\n" for age in range(30, 101))
BY_DURATION = "age,duration,rate\n" + "".join(
    f"{age},{duration},{rate}\n"
    for age in range(30, 70)
    for duration, rate in enumerate([0.2, 0.1])
)


def text_of(kind, keys="", stages=RESERVES):
    return f'{HEAD}{stages}\n[products.p]\nbasis = "tariff"\nkind = "{kind}"\n{keys}\n'


def model(*moves, keys="pays = { ill = 1.0 }"):
    """Each move is its two states, and then its other keys."""
    parts = [move.split(" ", 2) for move in moves]
    states = list(dict.fromkeys(state for part in parts for state in part[:2]))
    listed = (", ".join([f'from = "{a}"', f'to = "{b}"', *more]) for a, b, *more in parts)
    return f"states = {states}\ntransitions = [{{ {' }, { '.join(listed)} }}]\n{keys}"


def said(result):
    return messages(result.finished.findings)


@pytest.mark.parametrize(
    ("kind", "keys", "sound", "doubtful", "words"),
    [
        ("term", "", {"term": 20}, {}, "term: is empty, so the cover is valued as lifelong"),
        ("term", "", {"term": 25}, {"term": 65}, "is not an age"),
        ("whole_life", "", {"term": 60}, {"term": 20}, "ends a whole-life cover"),
        ("annuity", 'schedule = "falling"', {"term": 10}, {}, "valued as lifelong"),
        ("annuity", "", {"deferral": 25}, {"deferral": 65}, "is not an age"),
        ("annuity", "", {"premium_term": 1}, {"premium_term": 25}, "annuity is in payment"),
        (
            "annuity",
            "",
            {"premium_term": 20, "deferral": 20},
            {"premium_term": 25, "deferral": 20},
            "annuity is in payment",
        ),
        ("annuity", "", {"gross_premium": 0.0}, {"gross_premium": 500.0}, "less than half"),
        ("annuity", "", {}, {"premium_frequency": 12}, 'its product\'s "frequency"'),
        ("annuity", "", {}, {"entry_age": 120}, "older than 115"),
        ("annuity", "guarantee_years = 10", {"term": 10}, {"term": 8}, "guarantee period short"),
        (
            "annuity",
            "guarantee_years = 2",
            {"state": "dead"},
            {"state": "dead", "months": 40},
            "has ended the policy",
        ),
        ("annuity", "", {}, {"second_sex": "F"}, "insures no second life"),
        (
            "annuity",
            'lives = "last_survivor"',
            SPOUSE,
            SPOUSE | {"third_sex": "M"},
            "no third life",
        ),
        ("whole_life", "", {"paid_up": True}, {"paid_up": True, "gross_premium": 9.0}, "paid up"),
        ("whole_life", "", {"months": -3}, {"months": -30}, "more than a year after"),
        (
            "whole_life",
            'costs = [{ on = "premium_total", when = "issue", rate = 0.04 }]',
            {"premium_term": 30},
            {},
            "runs past age 125",
        ),
        (
            "multi_state",
            model("active dead", keys="maturity = { active = 1.0 }"),
            {"term": 20},
            {},
            "never matures",
        ),
    ],
)
def test_an_unlikely_row_gets_one_warning(value, kind, keys, sound, doubtful, words):
    book = [policy("p", policy_id="sound", **sound), policy("p", **doubtful)]
    (warning,) = said(value(text_of(kind, keys), policies=book))
    assert "line 3" in warning
    assert words in warning


def test_a_premium_is_held_against_the_tariff_in_a_projection_too(value):
    book = [policy("p", term=10, gross_premium=7.0)]
    (warning,) = said(value(text_of("endowment", "", PROJECTION + "lapse = 0.02"), policies=book))
    assert "less than half" in warning


def test_a_life_that_has_outlived_its_table_is_doubted(value):
    text = text_of("annuity").replace(
        'law = "makeham"\na = 0.0007\nb = 5e-5\nc = 1.096', 'path = "t.csv"'
    )
    book = [policy("p", 24, policy_id=str(age), entry_age=age) for age in (99, 100)]
    (warning,) = said(value(text, policies=book, t=TO_100 + "101,1\n"))
    assert 'line 3, entry_age: "100" leads to a life that is older' in warning


def test_a_first_year_commission_on_a_single_premium_is_doubted(value):
    stages = (
        PROJECTION.replace("\n[bases", "\nnew_business = true\n[bases") + "commission = [0.6, 0.02]"
    )
    book = [policy("p", 0, policy_id=str(years), term=9, premium_term=years) for years in (9, 1)]
    (warning,) = said(value(text_of("term", "", stages), policies=book))
    assert "line 3" in warning and "single_premium_commission" in warning


def test_a_reserving_basis_with_a_curve_is_doubted(value):
    keys = 'reserving_basis = "today"\n[bases.today]\nlike = "tariff"\n'
    keys += 'interest = "c"\n[curves.c]\npath = "c.csv"'
    files = {"policies": [policy("p", term=9)], "c": "term,rate\n1,0.01\n10,0.02\n"}
    (warning,) = said(value(text_of("endowment", keys), **files))
    assert "from each policy's issue" in warning


def test_assets_far_above_the_reserve_are_doubted(value):
    stages = '[stages.market_value]\nbasis = "tariff"\nassets = 600_000'
    result = value(text_of("endowment", "", stages), policies=[policy("p", 60, term=9)])
    assert "in the same unit" in result.warnings("market_value")[0]


def test_a_premium_above_the_sum_is_doubted_without_a_tariff(value):
    text = HEAD + '[products.p]\nkind = "term"\n' + PROJECTION
    (warning,) = said(value(text, policies=[policy("p", term=10, gross_premium=90_000.0)]))
    assert "more than sum_insured" in warning


@pytest.mark.parametrize(
    ("kind", "keys", "words"),
    [
        ("endowment", "alpha = 0.35", "35 % of the sum at issue"),
        ("endowment", "gamma = 0.2", "20 % of the sum each year"),
        ("term", 'costs = [{ on = "premium", when = "issue", rate = 2.5 }]', "2.5 yearly premiums"),
        ("annuity", 'lives = "reversionary"\nsurvivor_share = 60', "For 60 % write 0.6"),
        ("multi_state", model("active dead", keys=""), "pays no benefit"),
        ("multi_state", model("active dead", "ill dead"), 'that leads to "ill"'),
        (
            "multi_state",
            model("active ill rate = 0.01", "active dead"),
            'no death in the state "ill"',
        ),
    ],
)
def test_an_unlikely_product_gets_one_warning(value, kind, keys, words):
    row = policy("p", term=20, **(SPOUSE if "lives" in keys else {}))
    (warning,) = said(value(text_of(kind, keys), policies=[row]))
    assert words in warning


@pytest.mark.parametrize(
    ("kind", "keys", "stages", "place"),
    [
        ("annuity", 'refund = "premiums"', RESERVES, "products.p.refund"),
        ("annuity", "surrender_charge = 0.1", RESERVES, "products.p.surrender_charge"),
        ("endowment", "alpha_spread = 5", RESERVES, "products.p.alpha_spread"),
        ("endowment", 'reserve_method = "zillmer"', RESERVES, "products.p.reserve_method"),
        ("endowment", "surcharges = { 12 = 0.05 }", RESERVES, "products.p.surcharges"),
        ("endowment", "alpha = 0.03", "[stages.continuous]", "products.p.alpha"),
        ("endowment", "surrender_charge = 0.1", PROJECTION, "products.p.surrender_charge"),
        ("annuity", "", PROJECTION + "lapse = 0.05", "bases.best.lapse"),
        ("annuity", "", PROJECTION + "commission = 0.05", "bases.best.commission"),
        ("pure_endowment", "", PROJECTION + "lapse = 0.05", "bases.best.lapse"),
        ("term", "", PROJECTION + "turnover = 0.2", "bases.best.turnover"),
        (
            "term",
            "",
            PROJECTION + "expenses = { premium_share = 0.01, inflation = 0.02 }",
            "bases.best.expenses.inflation",
        ),
    ],
)
def test_a_key_that_this_product_ignores_is_named(value, kind, keys, stages, place):
    (warning,) = said(value(text_of(kind, keys, stages), policies=[policy("p", term=20)]))
    assert f"{place}: reaches no figure" in warning


@pytest.mark.parametrize(
    "moves",
    [
        ('active ill rate = "t", pays = 1.0', "active dead"),
        ("active gone rate = 0.01", 'active ill rate = "t", pays = 1.0'),
        ('active ill rate = "t", pays = 1.0',),
        ("active dead", 'active accident rate = { table = "t", factor = 2 }, pays = 2.0'),
    ],
)
def test_only_death_is_certain_past_the_end_of_a_table(value, moves):
    text = text_of("multi_state", model(*moves, keys="")) + '[tables.t]\npath = "t.csv"\n'
    assert value(text, policies=[policy("p", term=26)], t=TO_65).summary("reserves")["net_premium"]
    with pytest.raises(BadInput, match='missing from the table "t"'):
        value(text, policies=[policy("p", term=27)], t=TO_65)


@pytest.mark.parametrize(("state", "table"), [("dead", TO_65), ("gone", TO_100)])
def test_a_table_of_deaths_is_closed_so_that_all_die(value, state, table):
    # Without interest, a sum that is certain to be paid is worth itself.
    keys = model(f'active {state} rate = "t", pays = 1.0', keys='[tables.t]\npath = "t.csv"')
    text = text_of("multi_state", keys).replace("0.03", "0.0")
    result = value(text, policies=[policy("p", premium_term=1)], t=table)
    assert result.summary("reserves")["reserve"] == pytest.approx(1000)
    assert "closed there" in "".join(said(result))


def test_at_the_last_age_all_die_and_nobody_falls_ill(value):
    # By hand, without interest: 90 years of a 1 % chance, for those still active.
    keys = model("active ill rate = 0.01, pays = 1.0", "active dead rate = 0.01", keys="")
    text = text_of("multi_state", keys).replace("0.03", "0.0")
    result = value(text, policies=[policy("p", premium_term=1)])
    assert result.summary("reserves")["net_premium"] == pytest.approx(500 * (1 - 0.98**90))


@pytest.mark.parametrize(
    ("sick", "healthy", "more", "is_doubted"),
    [
        ('ill active rate = "t"', "active ill rate = 0.01", "", True),
        ("ill active rate = 0.1", "active ill rate = 0.01", 'transitions.ill.dead = "t"', True),
        ("ill active rate = 0.1", 'active ill rate = "t"', "", False),
    ],
)
def test_a_table_by_duration_out_of_a_later_state_is_doubted(
    value, sick, healthy, more, is_doubted
):
    keys = model(healthy, "active dead", sick, "ill dead") + '\n[tables.t]\npath = "t.csv"'
    text = text_of("multi_state", keys, PROJECTION + more)
    warnings = said(value(text, policies=[policy("p", term=20)], t=BY_DURATION))
    assert ["by duration" in warning for warning in warnings] == [True] * is_doubted


@pytest.mark.parametrize(
    ("keys", "stages", "words"),
    [
        ('costs = [{ on = "premium", when = "issue", rate = 1.0 }]', RESERVES, "use up"),
        ("", '[stages.loss_distribution]\npolicy_id = "q"', 'no policy has the id "q"'),
        ("", '[stages.market_value]\nbasis = "tariff"\ndividend_basis = "tariff"', "participating"),
    ],
)
def test_the_check_finds_what_a_run_would_refuse(tmp_path, keys, stages, words):
    book = [policy("p", term=10, premium_term=1)]
    path = write_valuation(tmp_path, text_of("term", keys, stages), policies=book)
    with pytest.raises(BadInput, match=words):
        check(request_for(path, tmp_path / "store", report=False))
