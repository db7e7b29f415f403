"""Stages of one run, and of two years, that each hold alone but do not fit together."""

import pytest
from close_support import ENDOWMENT, close, first_year, next_year
from life_support import policy

BOOK = [policy("endowment", 60, term=20)]
SHARING = "[stages.profit_sharing]\nprofit = 1000\n"
BONUS = '[stages.bonus]\nsystem = "natural"\nuse = "cash"\n'
LINKED = BONUS + 'profit_sharing = "profit_sharing"\n'
RESERVE = "[stages.interest_reserve]\nreference_rate = 0.02\nbuilt_up = 1\ndivisor = 0.0145\n"
GIVEN = RESERVE + "reserve = 1e4\nguaranteed_rate = 0.029\nopening = 0\n"


def about_stages(result):
    findings = result.finished.findings
    return findings.filter(findings["column"].str.starts_with("stages."))["reason"].to_list()


@pytest.mark.parametrize(
    ("stages", "words"),
    [
        (SHARING + GIVEN, "leaves the change of the interest reserve out"),
        (SHARING + LINKED + "share = 0.5", "has 50.0% of its declared amount allocated"),
        (SHARING + BONUS + "declared = 100", "no bonus stage allocates"),
        (SHARING + 'interest_reserve = "interest_reserve"\n' + GIVEN + LINKED, None),
    ],
)
def test_a_link_between_stages_that_was_forgotten(tmp_path, stages, words):
    said = about_stages(first_year(tmp_path, ENDOWMENT, BOOK, stages))
    assert [words in reason for reason in said] == ([True] if words else [])


def test_last_years_balances_that_are_not_brought_forward(tmp_path):
    bonus = BONUS + "rate = 0.01\nterminal_share = 0.5\n"
    first_year(tmp_path, ENDOWMENT, BOOK, GIVEN + bonus)
    result = next_year(tmp_path, ENDOWMENT, BOOK, f"{RESERVE}opening = 0\n{bonus}")
    # Last year's was 10,000 × 2.9 % × (2.9 % − 2 %) / 1.45 %.
    assert "last year's run closed at 180.00" in result.warnings("interest_reserve")[0]
    assert "terminal bonus fund at nil" in about_stages(result)[0]


@pytest.mark.parametrize(
    ("key", "named"), [("alpha = 0.03", True), ('reserving_basis = "best"', False)]
)
def test_a_tariff_that_changes_for_policies_in_force(tmp_path, key, named):
    first_year(tmp_path, ENDOWMENT, BOOK)
    warnings = close(tmp_path, f"{ENDOWMENT}{key}\n", BOOK).warnings("close")
    assert any("other terms than last year (alpha)" in own for own in warnings) == named
    assert sum("other terms" in own for own in warnings) == named
