"""The options of classic products, against sums written out by month and against identities."""

from datetime import date

import pytest
from audit_support import command, recalculated_results
from close_support import close, first_year, movement, total
from life_support import HEAD, issued, policy, products, random_policies
from pytest import approx
from quotes_support import q
from support import run_valuation

from thiele.pipeline.findings import BadInput

RESERVES = "[stages.reserves]\n"
ON_TARIFF = (
    '[stages.projection]\nbasis = "tariff"\nnew_business = true\nclaims_at = "anniversary"\n'
)
V = 1 / 1.03


def product(kind, keys="", name="p"):
    return f'[products.{name}]\nkind = "{kind}"\nbasis = "tariff"\n{keys}\n'


def rows(result, stage="reserves"):
    return result.table(stage, "policies").to_dicts()


def alive(age, months):
    """The chance to live so many months, at a constant force in each year of age."""
    chance = 1.0
    for month in range(months):
        chance *= (1 - q(age + month // 12)) ** (1 / 12)
    return chance


def annuity_due(age, years, f=1):
    return sum(V ** (m / 12) * alive(age, m) / f for m in range(0, 12 * years, 12 // f))


def endowment(age, years):
    return 1 - (1 - V) * annuity_due(age, years)


def test_true_premiums_are_priced_and_reserved_by_their_instalments(tmp_path):
    # By hand: P = A / ä(f), and the reserve is A − P·ä(f) at the attained age.
    text = HEAD + product("endowment", "true_premiums = true") + RESERVES
    book = [policy("p", 60, policy_id=str(f), term=20, premium_frequency=f) for f in (1, 4, 12)]
    for f, row in zip((1, 4, 12), rows(run_valuation(tmp_path, text, policies=book)), strict=True):
        premium = 1000 * endowment(40, 20) / annuity_due(40, 20, f)
        assert row["net_premium"] == approx(premium)
        assert row["reserve"] == approx(1000 * endowment(45, 15) - premium * annuity_due(45, 15, f))


def test_true_monthly_instalments_on_the_standard_ultimate_table(tmp_path):
    # Dickson, Hardy and Waters: ä₆₅ = 13.5498 at 5 %, and Woolhouse's formula with its third term.
    law = HEAD.replace("0.0007", "0.00022").replace("5e-5", "2.7e-6").replace("1.096", "1.124")
    text = law.replace("0.03", "0.05") + product("annuity", "frequency = 12\ntrue_days = true")
    [row] = rows(run_valuation(tmp_path, text + RESERVES, policies=[policy("p", 12, entry_age=64)]))
    woolhouse = 13.5498 - 11 / 24 - 143 / 1728 * (0.04879 + 0.00022 + 2.7e-6 * 1.124**65)
    assert row["reserve"] == approx(1000 * woolhouse, abs=4)  # A constant force is a little dearer.


@pytest.mark.parametrize("arrears", [False, True])
def test_an_annuity_is_valued_on_its_true_days(tmp_path, arrears):
    # By hand: every instalment still to come, on the 16th. In arrears, one is due on 16 January.
    keys = f"frequency = 4\ngrowth = 0.02\ntrue_days = true\nin_arrears = {str(arrears).lower()}"
    row = policy("p", entry_age=70, term=10, issue_date=date(2023, 1, 16))
    text = HEAD + product("annuity", keys) + RESERVES + ON_TARIFF
    result, wait, value = run_valuation(tmp_path, text, policies=[row]), 15 / 30.4375, 0.0
    for number in range(40):
        if (m := 3 * (number + arrears) - 36) >= 0:
            late = wait * (m < 84)  # The last of all is paid at the term.
            chance = (1 - late) * alive(73, m) + late * alive(73, m + 1)
            value += 250 * 1.02 ** (number // 4) * chance * V ** ((m + late) / 12)
    assert rows(result)[0]["reserve"] == approx(value)
    assert rows(result, "projection")[0]["pv_net"] == approx(-value)


def test_an_instalment_in_arrears_is_owed_until_its_day(tmp_path):
    # Identity: mid-year too, the reserve is near the value of what is projected, and it exceeds
    # that of the first of the month by the instalment due in January, less half a month's wait.
    # Waiting costs δ + μ of each instalment, and ∫(δ + μ)·vᵗ·ₜp is 1: a year's amount.
    text = HEAD + product("annuity", "frequency = 2\nin_arrears = true\ntrue_days = true")
    book = [
        policy("p", policy_id=str(d), entry_age=70, issue_date=date(2022, 7, d)) for d in (1, 16)
    ]
    result = run_valuation(tmp_path, text + RESERVES + ON_TARIFF, policies=book)
    first, later = (row["reserve"] for row in rows(result))
    assert later - first == approx(500 - 1000 / 24, abs=2)
    assert [first, later] == approx([-r["pv_net"] for r in rows(result, "projection")], rel=1e-3)


TIMED = ("annuity_guaranteed", "annuity_arrears", "annuity_reversionary", "income")


def timed_book(names, **changes):
    text = HEAD + products("true_premiums = true", [n for n in names if n not in TIMED])
    text += products("true_premiums = true\ntrue_days = true\nfrequency = 4", {*TIMED} & {*names})
    book = random_policies(5, 4 * len(names), names, yearly=True)
    for number, row in enumerate(book):
        row["issue_date"] = row["issue_date"].replace(day=1 + 9 * (number % 3))
        row |= {"premium_frequency": (12, 2, 4)[number // len(names) % 3], **changes}
    return text, book


def test_true_instalments_make_the_projection_on_the_tariff_give_the_reserve(tmp_path):
    # Identity: at an anniversary the yearly recursion and the monthly run-off value the same flows.
    names = ["term", "endowment", "annuity_refund", "savings_refund", "fixed_term", *TIMED[:3]]
    text, book = timed_book(names)
    stages = RESERVES + ON_TARIFF + '[stages.market_value]\nbasis = "tariff"\n'
    stages += '[stages.profit_sources]\nbasis = "tariff"\n[stages.loss_distribution]\n'
    result = run_valuation(tmp_path, text + stages, policies=book)
    net = [row["net_reserve"] for row in rows(result)]
    assert [-row["pv_net"] for row in rows(result, "projection")] == approx(net, abs=1e-5)
    assert [row["guaranteed_value"] for row in rows(result, "market_value")] == approx(net)
    assert [row["mean"] for row in rows(result, "loss_distribution")] == approx(net, abs=1e-5)
    profits = [row["total"] for row in rows(result, "profit_sources")]
    assert profits == approx([0] * len(book), abs=1e-5)


def test_future_sources_add_up_to_the_embedded_value_s_profits(tmp_path):
    # Identity: the sources split the same cash and reserves. On the tariff, each is nearly nil.
    text, book = timed_book(["endowment", *TIMED])
    text += '[stages.future_sources]\nbasis = "tariff"\n'
    text += '[stages.embedded_value]\nbasis = "tariff"\nrisk_discount_rate = 0.03\n'
    result = run_valuation(tmp_path, text, policies=book)
    sources, value = result.summary("future_sources"), result.summary("embedded_value")
    assert sources["total"] == approx(value["pv_gross_profit"])


def test_true_premiums_leave_no_false_margin_in_the_sources(tmp_path):
    # Identity: on the tariff itself no source earns anything, but for interest within the year.
    text = HEAD + product("endowment", "true_premiums = true")
    text += '[stages.future_sources]\nbasis = "tariff"\nclaims_at = "anniversary"\n'
    book = [policy("p", 24, term=10, premium_frequency=12, sum_insured=1e5)]
    sources = run_valuation(tmp_path, text, policies=book).summary("future_sources")
    # Half a year's interest on the premiums, about 900, is what would move between the sources.
    assert max(abs(sources[name]) for name in ("interest", "risk", "expense", "total")) < 30


LOADED = "alpha = 0.03\nbeta = 0.05\ngamma = 0.002\nsurcharges = { 12 = 0.04 }\n"
TARIFF = (1000 * endowment(40, 20) + 30 + 2 * annuity_due(40, 20)) / annuity_due(40, 20) / 0.95


@pytest.mark.parametrize(("choice", "counted"), [("paid", (0.9, 1.1, 1)), ("lower", (0.9, 1, 1))])
def test_a_reserve_on_the_premium_really_paid(tmp_path, choice, counted):
    # By hand: benefits and γ, less 95 % of the premium that is counted on.
    text = HEAD + product("endowment", f'{LOADED}reserve_premium = "{choice}"') + RESERVES
    book = [
        policy("p", 60, policy_id=str(paid), term=20, gross_premium=paid and paid * TARIFF)
        for paid in (0.9, 1.1, None)
    ]
    found = rows(run_valuation(tmp_path, text, policies=book))
    reserves = [
        1000 * endowment(45, 15) + (2 - 0.95 * share * TARIFF) * annuity_due(45, 15)
        for share in counted
    ]
    assert [row["reserve"] for row in found] == approx(reserves)
    assert [row["surrender_value"] for row in found] == approx([reserves[2]] * 3)
    assert [row["strengthening"] for row in found] == approx(
        [r - reserves[2] for r in reserves], abs=1e-9
    )


def test_paying_the_tariff_s_premium_with_its_surcharge_changes_no_reserve(tmp_path):
    # Identity, between anniversaries and under a cap. A dearer premium stops at that cap.
    keys = LOADED + 'reserve_premium = "paid"\nzillmer_cap = { on = "sum", rate = 0.02 }'
    book = [
        policy("p", 65, policy_id=str(paid), term=20, premium_frequency=12, gross_premium=paid)
        for paid in (None, 1.04 * TARIFF, 1.2 * TARIFF)
    ]
    text = HEAD + product("endowment", keys) + RESERVES
    first, *others = (r["reserve"] for r in rows(run_valuation(tmp_path, text, policies=book)))
    assert others == approx([first, first])


def test_a_net_reserve_takes_no_premium_paid(tmp_path):
    text = HEAD + product("term", 'reserve_premium = "paid"\nreserve_method = "net"') + RESERVES
    with pytest.raises(BadInput, match='needs reserve_method = "gross"'):
        run_valuation(tmp_path, text, policies=[policy("p", term=5)])


def test_no_lapses_once_premiums_have_ended(tmp_path):
    # By hand, with no deaths: 10 % lapse in each of the two years of premiums that are left.
    text = HEAD + product("endowment", "lapses_after_premiums = false")
    text += "[bases.best]\ninterest = 0\nmortality = 0\nlapse = 0.1\n"
    text += '[stages.projection]\nbasis = "best"\n'
    book = [
        policy("p", 36, policy_id="paying", term=10, premium_term=5, bonus_sum=100.0),
        policy("p", 36, policy_id="paid up", term=10, paid_up=True, bonus_sum=100.0),
        policy("p", 3, policy_id="single", term=10, premium_term=1),
    ]
    found = rows(run_valuation(tmp_path, text, policies=book), "projection")
    assert [row["pv_maturities"] for row in found] == approx([1100 * 0.81, 1100, 1000])


def test_those_who_go_paid_up_lapse_no_more(tmp_path):
    # By hand: all go paid-up after the first month's lapses.
    text = HEAD + product("endowment", "lapses_after_premiums = false")
    text += "[bases.best]\ninterest = 0\nmortality = 0\nlapse = 0.1\npaid_up = 1\n"
    text += '[stages.projection]\nbasis = "best"\n'
    book = [policy("p", 36, policy_id=str(b), term=10, bonus_sum=b) for b in (0.0, 100.0)]
    result, staying = run_valuation(tmp_path, text, policies=book), 0.9 ** (1 / 12)
    without, with_bonus = (row["pv_maturities"] for row in rows(result, "projection"))
    assert with_bonus - without == approx(100 * staying)
    assert result.table("projection", "months")["in_force"][80] == approx(2 * staying)


RISING = "frequency = 12\ngrowth = 0.03\n"
TODAY = RISING + 'sum_insured_at = "valuation"'


def test_a_rising_annuity_given_at_today_s_amount(tmp_path):
    # Identity: it is the annuity that began with less. The rise of 1 January is still to come.
    text = HEAD + product("annuity", TODAY) + product("annuity", RISING, "first") + RESERVES
    text += ON_TARIFF + "[stages.loss_distribution]\n"
    cases, book = {(48, 0): 3, (49, 0): 4, (49, 2): 2, (20, 5): 0}, []
    for (months, deferral), rises in cases.items():
        for name, index in (("p", 1.03**rises), ("first", 1)):
            amounts = {"sum_insured": 1000.0 * index, "bonus_sum": 50.0 * index}
            book.append(
                policy(name, months, policy_id=str(len(book)), deferral=deferral, **amounts)
            )
    result = run_valuation(tmp_path, text, policies=book)
    for stage, column in (
        ("reserves", "reserve"),
        ("projection", "pv_net"),
        ("loss_distribution", "mean"),
    ):
        values = [row[column] for row in rows(result, stage)]
        assert values[::2] == approx(values[1::2])
    assert [row["sum_insured"] for row in rows(result)] == approx([r["sum_insured"] for r in book])


@pytest.mark.parametrize("last_year", [RISING, TODAY])
def test_the_close_takes_an_annuity_s_rise_for_no_change(tmp_path, last_year):
    # By hand: it rises on 1 July, from 1,030 to 1,060.90.
    row = policy("p", 18, entry_age=65)
    then = row | {"sum_insured": 1030.0 if last_year == TODAY else 1000.0}
    first_year(tmp_path, product("annuity", last_year), [then])
    result = close(tmp_path, product("annuity", TODAY), [row | {"sum_insured": 1060.9}])
    assert result.table("close", "findings").is_empty()
    assert total(result, "reserve")["annuities"] == approx(-(1030 + 1060.9) / 2)
    assert total(result, "reserve")["remainder"] == approx(0, abs=1e-6)
    assert total(result, "reserve")["change_of_basis"] == approx(0, abs=1e-6)


def test_the_close_pays_instalments_in_their_true_year(tmp_path):
    # By hand: the first of twelve in arrears is due on 16 April, so nine fall into the year.
    keys = product("annuity", "frequency = 12\nin_arrears = true\ntrue_days = true")
    old = policy("p", policy_id="old", entry_age=65, issue_date=issued(30).replace(day=16))
    new = old | {"policy_id": "new", "issue_date": date(2026, 3, 16)}
    first_year(tmp_path, keys, [old])
    result = close(tmp_path, keys, [old, new], [movement("new", "new_business", "2026-03-16")])
    lines = result.table("close", "policies")
    assert lines["annuities"].to_list() == approx([-1000, -750])
    assert lines["premiums"][0] == approx(0, abs=1e-6)
    assert result.table("close", "findings").is_empty()


@pytest.mark.parametrize(("died", "paid"), [("2026-07-10", 500), ("2026-07-16", 750)])
def test_an_instalment_is_not_paid_to_one_who_died_before_its_day(tmp_path, died, paid):
    # By hand: 250 on the 16th of January, April and July.
    keys = product("annuity", "frequency = 4\nin_arrears = true\ntrue_days = true")
    first_year(tmp_path, keys, [policy("p", policy_id="1", issue_date=issued(30).replace(day=16))])
    other = policy("p", -24, policy_id="2")
    result = close(tmp_path, keys, [other], [movement("1", "death", died)])
    assert result.table("close", "policies")["annuities"].sum() == approx(-paid)


def test_the_sheets_of_every_option_end_at_the_stored_figures(tmp_path):
    # A peer: the package `formulas` recalculates the workbook.
    keys = TODAY.replace("12", "2") + "\nin_arrears = true\ntrue_days = true\n"
    keys += 'true_premiums = true\nreserve_premium = "paid"\nrefund = "premiums"\n'
    keys += "surrender_charge = 0.1\nlapses_after_premiums = false"
    stages = '[stages.projection]\nbasis = "best"\n[stages.profit_sources]\nbasis = "best"\n'
    stages += '[stages.embedded_value]\nbasis = "best"\nrisk_discount_rate = 0.06\n'
    text = HEAD + product("annuity", keys) + RESERVES + stages
    text += "[bases.best]\ninterest = 0.04\nmortality = 0.02\nlapse = 0.05\n"
    terms = {"term": 5, "deferral": 2, "premium_frequency": 4, "gross_premium": 1400.0}
    book = [
        policy("p", policy_id=str(months), issue_date=issued(months).replace(day=20), **terms)
        for months in (17, 42)
    ]
    result = run_valuation(tmp_path, text, policies=book)
    for row in book:
        assert command("explain", result.folder, row["policy_id"]).code == 0
    command(
        "explain",
        result.folder,
        "42",
        "--stage",
        "projection",
        "--stage",
        "reserves",
        "--out",
        tmp_path / "a.xlsx",
    )
    results = recalculated_results(tmp_path / "a.xlsx")
    assert [value for *_, value, _ in results] == approx([stored for *_, stored in results])
