"""The minimum participation and the additional interest reserve, by hand."""

import pytest
from close_support import ENDOWMENT, first_year, net_reserve, next_year
from life_support import policy
from pytest import approx

from thiele.pipeline.findings import BadInput

BOOK = [policy("endowment", 60, term=20)]
ZZR = "[stages.interest_reserve]\nreserve = 1e9\nguaranteed_rate = 0.028\nopening = 1e6\n"
EXCESS = """excess = [
  { year = 2023, amount = 100 },
  { year = 2014, amount = 999 },
  { year = 2020, amount = 200, used = 30 },
]
"""


def sharing(value, options, day="2025-12-31"):
    return value(f"[valuation]\ndate = {day}\n[stages.profit_sharing]\n{options}")


def test_the_minimum_is_85_per_cent_of_the_assessment_base(value):
    options = "profit = 9e6\ntax = 5e5\nrisk_reserve_change = -1e5\n"
    options += f'interest_reserve = "interest_reserve"\n{ZZR}reference_rate = 0.0251'
    summary = sharing(value, options).summary("profit_sharing")
    # The ZZR is 1e9 × 2.8 % × 0.29 / 1.45 = 5.6 million, of which 4.6 million is new.
    # Half of that is charged.
    assert summary["assessment_base"] == approx(6.3e6)
    assert (summary["minimum"], summary["declared"]) == approx((5.355e6, 5.355e6))


def test_earlier_excess_shrinks_by_a_tenth_a_year_and_is_used_oldest_first(value):
    result = sharing(value, f"profit = 1000\ndeclared = 750\n{EXCESS}")
    # 2014 has expired; 2020 has 200 × 50 % − 30 = 70; 2023 has 80. The gap is 850 − 750.
    rows = result.table("profit_sharing", "excess").drop("amount").rows()
    assert rows == [approx((2020, 70, 70, 100, 0)), approx((2023, 80, 30, 30, 40))]
    summary = result.summary("profit_sharing")
    assert (summary["least_to_declare"], summary["shortfall"]) == approx((700, 0))


def test_too_little_is_warned_of(value):
    result = sharing(value, f"profit = 1000\ndeclared = 600\n{EXCESS}")
    assert result.summary("profit_sharing")["shortfall"] == approx(100)
    assert "100.00 short" in result.warnings("profit_sharing")[-1]


def test_a_loss_asks_for_nothing(value):
    summary = sharing(value, "profit = -500\ndeclared = 20").summary("profit_sharing")
    assert (summary["minimum"], summary["new_excess"]) == (0, 20)


def test_before_the_statute_its_figures_must_be_given(value):
    with pytest.raises(BadInput, match=r"minimum_share.*LV-GBV"):
        sharing(value, "profit = 100", "2010-12-31")
    own = "profit = 100\nminimum_share = 0.9\nyearly_reduction = 0.2"
    assert sharing(value, own, "2010-12-31").summary("profit_sharing")["minimum"] == approx(90)


@pytest.mark.parametrize(
    ("year", "reference", "minimum"),
    [(2017, 0.0135, 3 / 7 * 28e6), (2021, 0.0135, 28e6), (2025, -0.001, 56e6), (2025, 0.03, 0)],
)
def test_the_interest_reserve(value, year, reference, minimum):
    # A gap of 1.45 percentage points calls for one year's guaranteed interest.
    text = f"[valuation]\ndate = {year}-12-31\n{ZZR}reference_rate = {reference}"
    summary = value(text).summary("interest_reserve")
    assert (summary["interest_reserve"], summary["change"]) == approx((minimum, minimum - 1e6))


def test_balances_are_brought_forward(tmp_path):
    first = f"{ZZR}reference_rate = 0.03\nheld = 7\n"
    first += "[stages.profit_sharing]\nprofit = 1000\ndeclared = 950\n[stages.reserves]"
    first_year(tmp_path, ENDOWMENT, BOOK, first)
    second = """
[stages.interest_reserve]
reference_rate = 0.0155
brought_forward = "interest_reserve"
[stages.profit_sharing]
profit = 1000
declared = 800
brought_forward = "profit_sharing"
"""
    result = next_year(tmp_path, ENDOWMENT, BOOK, second)
    held = 1000 * net_reserve(40, 20, 5) * 0.03
    assert result.summary("interest_reserve")["change"] == approx(held - 7)
    assert result.table("profit_sharing", "excess").rows() == [approx((2025, 100, 90, 50, 50, 30))]


def test_an_unconfirmed_figure_warns_until_it_is_given(value):
    def warned(options, more):
        text = f"[valuation]\ndate = 2025-12-31\n{ZZR}reference_rate = 0.01\n{options}\n"
        stages = value(
            f"{text}[stages.profit_sharing]\nprofit = 100\n{more}"
        ).finished.manifest.stages
        return sorted(w.split()[0].split(".")[-1] for s in stages.values() for w in s.warnings)

    assert warned("", "") == ["built_up", "divisor"]
    assert warned("built_up = 1\ndivisor = 0.0145", "") == []


RISING = """interest_reserve = "interest_reserve"
[stages.interest_reserve]
reserve = 100e6
guaranteed_rate = 0.029
built_up = 1
divisor = 0.0145
"""


@pytest.mark.parametrize(
    ("own", "reserve", "charged"),
    [
        # The minimum is 500,000 at a reference rate of 2.65 %, and 2,000,000 at 1.9 %.
        ("profit = 1e6", "reference_rate = 0.0265\nopening = 1e5", 200_000),
        ("profit = 1e6", "reference_rate = 0.019\nopening = 1e5", 300_000),
        ("profit = 1e6\ncover_requirement = 110e6", "reference_rate = 0.019\nopening = 0", 330_000),
        ("profit = 1e6", "reference_rate = 0.0265\nopening = 1e5\nheld = 9e5", 200_000),
        ("profit = 1e6", "reference_rate = 0.0265\nopening = 6e5\nheld = 9e5", 0),
        ("profit = 150e3\ntax = 30e3", "reference_rate = 0.0265\nopening = 1e5", 120_000),
        ("profit = -5", "reference_rate = 0.0265\nopening = 1e5", 0),
        ("profit = 1e6", "reference_rate = 0.0265\nopening = 7e5", -200_000),
    ],
)
def test_the_charge_of_the_interest_reserve_is_limited(value, own, reserve, charged):
    # LV-GBV § 4 (3) Z 3: half the required rise, 0.3 % of the cover requirement, and the base.
    summary = sharing(value, f"{own}\n{RISING}{reserve}").summary("profit_sharing")
    assert summary["interest_reserve_change"] == approx(charged)
    assert summary["assessment_base"] == approx(summary["profit"] - summary["tax"] - charged)


def test_the_required_rise_is_from_last_years_minimum(tmp_path):
    stage = RISING.split("\n", 1)[1]
    first = f"{stage}reference_rate = 0.028\nopening = 0\nheld = 3e5\n[stages.reserves]"
    first_year(tmp_path, ENDOWMENT, BOOK, first)
    second = f"[stages.profit_sharing]\nprofit = 1e6\n{RISING}reference_rate = 0.0265\n"
    result = next_year(tmp_path, ENDOWMENT, BOOK, f'{second}brought_forward = "interest_reserve"')
    # The minimum goes from 200,000 to 500,000, though 300,000 was held.
    assert result.summary("profit_sharing")["interest_reserve_change"] == approx(150_000)


@pytest.mark.parametrize(
    ("options", "day", "words"),
    [
        (f"profit = 1000\n{EXCESS}", "2025-12-31", "repealed"),
        ("profit = 1000\ndeclared = 900\nyearly_reduction = 0.1", "2021-12-31", "repealed"),
        ("profit = -1000", "2025-12-31", "negative base"),
        ("profit = 1e6\ntax = 0.25", "2025-12-31", "looks like a rate"),
        (f"profit = 1e6\n{RISING}reference_rate = 0.02\nopening = 0", "2020-12-31", "the limit"),
        (
            f"profit = 1e6\ncover_requirement = 1e5\n{RISING}reference_rate = 0.02\nopening = 0",
            "2025-12-31",
            "its unit",
        ),
        ("profit = 1000\ndeclared = 900", "2020-12-31", None),
        ("profit = 1000\nexcess = [{ year = 2014, amount = 5 }]", "2025-12-31", None),
    ],
)
def test_a_rule_that_may_not_hold_is_warned_of(value, options, day, words):
    warnings = sharing(value, options, day).warnings("profit_sharing")
    assert [words in warning for warning in warnings] == ([True] if words else [])
