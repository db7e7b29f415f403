"""What a header's words mean is read off the words themselves."""

import pytest

from thiele.pipeline.intake.qualifiers import qualifiers_of


@pytest.mark.parametrize(
    ("header", "power", "sense", "rest"),
    [
        ("qx in %", 2, "fraction", "qx"),
        ("Rating (%)", 2, "fraction", "rating"),
        ("rate_pct", 2, "fraction", "rate"),
        ("Zins in v.H.", 2, "fraction", "zins"),
        ("qx %o", 3, "fraction", "qx"),
        ("qx 0/00", 3, "fraction", "qx"),
        ("qx in Promille", 3, "fraction", "qx"),
        ("deaths per 1,000", 3, "fraction", "deaths"),
        ("Rate per 100 000", 5, "fraction", "rate"),
        ("Spot (bp)", 4, "fraction", "spot"),
        ("qx °/oo", 3, "fraction", "qx"),
        ("qx v.T.", 3, "fraction", "qx"),
        ("qx per-mille", 3, "fraction", "qx"),
        ("qx (×10⁻³)", 3, "fraction", "qx"),
        ("qx per 100k", 5, "fraction", "qx"),
        ("qx per hundred thousand", 5, "fraction", "qx"),
        ("qx 2020 %", 2, "fraction", "qx 2020"),
        ("qx at 3 % in %", 2, "fraction", "qx at 3 %"),
        ("10³ qx", 3, "either", "qx"),
        ("1000 qx", 3, "either", "qx"),
        ("10^5 qx", 5, "either", "qx"),
        ("q x 1000", 3, "either", "q"),
        ("Summe in TEUR", 3, "multiple", "summe"),
        ("Sum (£'000)", 3, "multiple", "sum"),
        ("Sum in thousands", 3, "multiple", "sum"),
        ("Reserve Mio. EUR", 6, "multiple", "reserve"),
        ("premium_cents", 2, "fraction", "premium"),
    ],
)
def test_a_scale(header, power, sense, rest):
    found = qualifiers_of(header)
    assert [(scale.power, scale.sense) for scale in found.scales] == [(power, sense)]
    assert found.rest == rest


@pytest.mark.parametrize(
    "header",
    [
        "AM92 4 %",
        "qx 2000",
        "Table 1000000000000",
        "max",
        "Centre",
        "at 2.5 per cent",
        "spot + 50 bp",
    ],
)
def test_figures_and_other_words_are_no_scale(header):
    assert not qualifiers_of(header).scales


@pytest.mark.parametrize(
    ("header", "periods", "units", "rest"),
    [
        ("Salary per month", {"month"}, set(), "salary"),
        ("Salary (EUR/month)", {"month"}, set(), "salary"),
        ("MonthlySalary", {"month"}, set(), "salary"),
        ("Monatsgehalt", {"month"}, set(), "gehalt"),
        ("Rente mtl.", {"month"}, set(), "rente"),
        ("Pension p.a.", {"year"}, set(), "pension"),
        ("half-yearly premium", {"half-year"}, set(), "premium"),
        ("Laufzeit in Tagen", set(), {"day"}, "laufzeit"),
        ("term_months", set(), {"month"}, "term"),
        ("Term (years)", set(), {"year"}, "term"),
    ],
)
def test_a_period_or_a_unit_of_time(header, periods, units, rest):
    found = qualifiers_of(header)
    assert (found.periods, found.units, found.rest) == (periods, units, rest)
