"""Each movement is held against its policy's term, kind and tariff. Amounts are by hand."""

from datetime import date

import pytest
from close_support import close, first_year, movement, net_reserve
from life_support import policy, products
from pytest import approx

NAMES = ["endowment", "term", "pure_endowment", "annuity", "annuity_guaranteed", "fixed_term"]
NAMES += ["income", "at_death", "annuity_reversionary"]
SOLD = products(names=NAMES) + (
    '[products.falling]\nkind = "term"\nbasis = "tariff"\nschedule = "falling"\n'
    '[products.refund]\nkind = "pure_endowment"\nbasis = "tariff"\nrefund = "premiums"\n'
)
V6 = 1000 * net_reserve(40, 20, 6)
END, MAY = "2026-12-31", "2026-05-20"
PARTNER = {"second_sex": "F", "second_birth_date": date(1985, 1, 1)}
MATURING = {"months": 234}
"""Its twenty years end on 1 July 2026."""
GONE = None

# The product, its columns, the movement, the columns afterwards, and a word of the finding.
CASES = {
    "claim": ("term", {}, ("death", MAY, 1000), GONE, None),
    "claim with bonus": (
        "endowment", {"bonus_sum": 200.0, "bonus_account": 300.0}, ("death", MAY, 1505), GONE, None
    ),
    "claim at once": ("at_death", {}, ("death", MAY, 1000), GONE, None),
    "claim that has fallen": ("falling", {}, ("death", MAY, 750), GONE, None),
    "refund so far": (
        "refund", {"gross_premium": 48.0, "premium_frequency": 12}, ("death", MAY, 260), GONE, None
    ),
    "annuitant dies": ("annuity", {}, ("death", MAY, 0), GONE, None),
    "guarantee goes on": (
        "annuity_guaranteed", {"months": 14}, ("death", MAY, 0), {"state": "dead"}, None
    ),
    "guarantee begins and goes on": (
        "annuity_guaranteed", {"months": 22, "deferral": 2}, ("death", MAY, 0), {"state": "dead"},
        None,
    ),
    "dies before the guarantee": (
        "annuity_guaranteed", {"months": 6, "deferral": 2}, ("death", MAY, 0), GONE, None
    ),
    "guarantee is over": ("annuity_guaranteed", {}, ("death", MAY, 0), GONE, None),
    "guarantee ends": (
        "annuity_guaranteed", {"months": 42, "state": "dead"}, ("maturity", "2026-07-01", 0), GONE,
        None,
    ),
    "widow": ("annuity_reversionary", PARTNER, ("death", MAY, 0), {"state": "second"}, None),
    "falls ill": ("income", {}, ("transition", MAY, 300), {"state": "ill"}, None),
    "lapse": ("term", {}, ("surrender", MAY, 0), GONE, None),
    "surrender": ("endowment", {}, ("surrender", END, 0.9 * V6), GONE, None),
    "savings cashed in": ("pure_endowment", {}, ("surrender", END, 0.9 * V6), GONE, None),
    "maturity": ("endowment", MATURING, ("maturity", "2026-06-30", 1000), GONE, None),
    "maturity paid late": ("endowment", MATURING, ("maturity", "2026-09-09", 1000), GONE, None),
    "expiry": ("term", MATURING, ("maturity", "2026-07-01", 0), GONE, None),
    "claim unpaid": ("term", {}, ("death", MAY, 0), GONE, "nothing"),
    "maturity unpaid": ("endowment", MATURING, ("maturity", "2026-07-01", 0), GONE, "nothing"),
    "surrender unpaid": ("endowment", {}, ("surrender", END, 0), GONE, "nothing"),
    "savings forfeited": ("pure_endowment", {}, ("surrender", END, 0), GONE, "nothing"),
    "lump sum unpaid": ("income", {}, ("transition", MAY, 0), {"state": "ill"}, "nothing"),
    "guarantee dropped": ("annuity_guaranteed", {"months": 14}, ("death", MAY, 0), GONE, "nothing"),
    "dowry dropped": ("fixed_term", {}, ("death", MAY, 0), GONE, "nothing"),
    "claim in thousands": ("term", {}, ("death", MAY, 1), GONE, "below"),
    "claim of one in ten": ("term", {"count": 10.0}, ("death", MAY, 1000), GONE, "below"),
    "claim without bonus": ("endowment", {"bonus_sum": 200.0}, ("death", MAY, 1000), GONE, "below"),
    "claim in cents": ("term", {}, ("death", MAY, 100_000), GONE, "above"),
    "first sum of falling": ("falling", {}, ("death", MAY, 1000), GONE, "above"),
    "claim on an annuity": ("annuity", {}, ("death", MAY, 1000), GONE, "above"),
    "death as surrender": ("endowment", {}, ("surrender", END, 1000), GONE, "above"),
    "cover cashed in": ("term", {}, ("surrender", END, 30), GONE, "above"),
    "death as expiry": ("term", MATURING, ("maturity", "2026-07-01", 1000), GONE, "above"),
    "withdraws too much": (
        "endowment", {}, ("alteration", END, 500), {"sum_insured": 500.0}, "above"
    ),
    "sum indexed": ("endowment", {}, ("alteration", END, 0), {"sum_insured": 1060.0}, None),
    "sum mistyped": ("endowment", {}, ("alteration", END, 0), {"sum_insured": 1e4}, "jumps"),
    "withdrawal unpaid": ("endowment", {}, ("alteration", END, 0), {"sum_insured": 400.0}, "jumps"),
    "surrender as maturity": ("endowment", {}, ("maturity", END, V6), GONE, "before its term"),
    "lapse as expiry": ("term", {}, ("maturity", MAY, 0), GONE, "before its term"),
    "dies too late": ("term", MATURING, ("death", "2026-10-05", 1000), GONE, "after its term"),
    "annuity lapses": ("annuity", {}, ("surrender", MAY, 0), GONE, "being paid"),
    "no states": ("endowment", {}, ("transition", MAY, 1000), {}, "lacks"),
    "stays in its state": ("income", {}, ("transition", MAY, 300), {}, "lacks"),
    "dies unborn": ("term", {"months": -15}, ("death", MAY, 1000), {}, "before it begins"),
    "dies while awaited": ("term", {"months": -8}, ("death", MAY, 1000), GONE, "before it begins"),
    "dead but listed": ("term", {}, ("death", MAY, 1000), {}, "stayed after"),
    "premium changed": ("term", {"gross_premium": 9.0}, None, {"gross_premium": 14.0}, "changed"),
}  # fmt: skip


def row(name, product, columns):
    return policy(product, **{"months": 60, "policy_id": name, "term": 20} | columns)


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("misfits")
    then, now, movements = [], [], []
    for name, (product, columns, happened, after, _) in CASES.items():
        then.append(row(name, product, columns))
        now += [] if after is GONE else [then[-1] | after]
        movements += [movement(name, *happened[:2], float(happened[2]))] if happened else []
    first_year(folder, SOLD, then)
    return close(folder, SOLD, now, movements).table("close", "findings")


@pytest.mark.parametrize("name", CASES)
def test_a_movement_is_a_finding_only_where_it_does_not_fit(found, name):
    said, word = found.filter(policy_id=name)["finding"].to_list(), CASES[name][-1]
    assert [word in finding for finding in said] == ([True] if word else []), said


def test_a_finding_shows_what_was_paid_and_what_is_owed(found):
    amounts = {name: rest for name, *rest in found.select("policy_id", "^.*amount$").rows()}
    assert amounts["claim of one in ten"] == approx([1000, 10_000])
    assert amounts["first sum of falling"] == approx([1000, 1000 * 15 / 20])
    assert amounts["surrender unpaid"] == approx([0, V6])


ENDOWMENT, BOOK = products(names=["endowment"]), [row("007", "endowment", {})]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one")
    first_year(folder, ENDOWMENT, BOOK)
    return folder


def said(result):
    return " ".join(result.warnings("close"))


@pytest.mark.parametrize(
    ("kind", "amount", "key"),
    [("death", 1100.0, "benefit_tolerance"), ("surrender", 0.6 * V6, "surrender_tolerance")],
)
def test_a_wider_tolerance_accepts_an_amount(folder, kind, amount, key):
    other, movements = (
        [row("new", "endowment", {"months": -20})],
        [movement("007", kind, END, amount)],
    )
    assert f"Movements pay {amount:,.2f}" in said(close(folder, ENDOWMENT, other, movements))
    wider = close(folder, ENDOWMENT, other, movements, options=f"{key} = 0.5")
    assert wider.summary("close")["findings"] == 0


def test_a_policy_that_stops_paying_cannot_keep_its_sum(folder):
    movements = [movement("007", "paid_up", END, sum_insured=1000.0)]
    result = close(folder, ENDOWMENT, [BOOK[0] | {"paid_up": True}], movements)
    assert "paid-up for a sum far from" in said(result)


def test_a_policy_of_years_ago_is_no_new_business(folder):
    now = [*BOOK, row("old", "endowment", {}), row("backdated", "endowment", {"months": 2})]
    movements = [movement(name, "new_business", MAY) for name in ("old", "backdated")]
    findings = close(folder, ENDOWMENT, now, movements).table("close", "findings")
    assert findings["policy_id"].to_list() == ["old"]


def test_a_date_of_years_ago_and_a_sum_that_nothing_reads_are_warned_of(folder):
    movements = [movement("007", "death", "2016-05-20", 1000.0, sum_insured=5.0)]
    findings = close(folder, ENDOWMENT, BOOK, movements).finished.findings
    assert {*findings.filter(file="movements.csv")["column"]} == {"date", "sum_insured"}
