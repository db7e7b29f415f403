"""What a curve's header says is applied or stops the run. Expected values are by hand."""

from datetime import date
from math import exp

import numpy as np
import polars as pl
import pytest
from intake_support import curve_of, workbook
from pytest import approx

from thiele.pipeline.assumptions.curves import Curve
from thiele.pipeline.findings import BadInput, messages

SPOTS = [(0.5, 0.02), (2, 0.03)]


def read(folder, content, **keys):
    understood = curve_of(folder, content, **keys)
    return understood.rates.rows(), "\n".join(messages(understood.warnings))


def discount(folder, content, years, **keys):
    rows, said = read(folder, content, **keys)
    assert said == ""
    return Curve(*np.array(rows).T).discount(years)


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        ("term (days),spot rate\n182.5,0.02\n730,0.03", {}),
        ("Tage;Zins\n182,5;0,02\n730;0,03", {}),
        ("Laufzeitmonate,Zins\n6,0.02\n24,0.03", {}),
        ("Laufzeit (Mon.),Zins\n6,0.02\n24,0.03", {}),
        ("Laufzeit (Halbjahre),Zins\n1,0.02\n4,0.03", {}),
        ("Maturity at month end,rate\n0.5,0.02\n2,0.03", {}),
        ("Tenor (M),rate\n6,0.02\n24,0.03", {}),
        ("Time to maturity in quarters,rate\n2,0.02\n8,0.03", {}),
        ("term,rate\n(mths),(bp)\n6,200\n24,300", {}),
        ("Rates by maturity in months\nt,rate\n6,0.02\n24,0.03", {}),
        ("term (months),rate\n6,0.02\n2Y,0.03", {}),
        ("tenor,rate\n6 Mo,0.02\n1Y12M,0.03", {}),
        ("term,rate\n180,0.02\n720,0.03", {"term_unit": "days_360"}),
        (",t,rate\n0,0.5,0.02\n1,2,0.03", {}),
        ("Nr,doba,rate\n1,0.5,0.02\n2,2,0.03", {}),
        ("term,par yield,zero curve\n0.5,0.1,0.02\n2,0.1,0.03", {}),
        ("Spot rates from par yields\nterm,Euro\n0.5,0.02\n2,0.03", {}),
        ("tenor,unit,rate\n6,M,0.02\n2,Y,0.03", {}),
        (
            "By maturity in months\nUSD\nt,rate\n6,0.1\n24,0.1\nEUR\nt,rate\n6,0.02\n24,0.03",
            {"block": 2},
        ),
        ("term,zero-coupon swap rate\n0.5,0.02\n2,0.03", {}),
        ("Laufzeit,Nullkupon-Swapsatz per 31.12.2025\n0.5,0.02\n2,0.03", {}),
        ("Ultimate forward rate 3.3 %\nterm,rate p.a.\n0.5,0.02\n2,0.03", {}),
    ],
)
def test_terms_in_any_unit_become_years(tmp_path, content, keys):
    assert read(tmp_path, content, **keys) == (SPOTS, "")


DAILY = "Date,6 Mo,1 Yr,2 Yr\n12/31/2025,2,N/A,3\n12/30/2025,5,5,5"
BANK = [[None, "Nominal spot curve"], ["Maturity"], ["months:", 6, 12, 24], ["years:", 0.5, 1, 2]]
BANK += [[date(2025, 12, 30), 5, 5, 5], [date(2025, 12, 31), 2, None, 3], [date(2026, 1, 1)]]


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (DAILY, {"where": {"Date": "12/31/2025"}, "unit": "per_cent"}),
        (DAILY, {"where": {"date": date(2025, 12, 31)}, "unit": "per_cent"}),
        (workbook(BANK), {"where": {"date": "2025-12-31"}, "unit": "per_cent"}),
        ("Zinsen in %\nMonat;0,5;2\n2025-11;5;5\n2025-12;2;3", {"where": {"Monat": "2025-12"}}),
        (",Maturity in months,\nday,6,24\n20251231,0.02,0.03", {}),
        ("ccy,6M,2Y,source\nUSD,0.05,0.05,a\nEUR,0.02,0.03,b", {"where": {"ccy": "EUR"}}),
        ("Year,spot_6m,spot_2y\n2024,0.05,0.05\n2025,0.02,0.03", {"where": {"Year": 2025}}),
        ("term,0.5,2\nrate (%),2,3", {}),
        ("Monat,0.5,2\nNov 2025,0.1,0.1\nDez 2025,0.02,0.03", {"where": {"Monat": "Dez 2025"}}),
        (
            "day,doba,EUR 3M,EUR 6M\n2025-12-31,0.5,0.1,0.02\n2025-12-31,2,0.1,0.03",
            {"columns": {"term": 2, "rate": 4}},
        ),
        (",day,rate\n0.5,2025-12-31,0.02\n2,2025-12-31,0.03", {}),
        ("6M,2Y\n0.02,0.03", {}),
        (pl.DataFrame({"day": [date(2025, 12, 31)], "6M": [0.02], "2Y": [0.03]}), {}),
        ("term,1,2,3\n0.5,0.1,0.02,0.1\n2,0.1,0.03,0.1", {"columns": {"rate": "2"}}),
        ("date,term,rate\n2025-12-31,0.5,0.02\n2025-12-31,2,0.03", {}),
        ("EUR,0.5,2\nEUR,2,3", {"unit": "per_cent"}),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_terms_run_across_or_down(tmp_path, content, keys):
    assert read(tmp_path, content, **keys) == (SPOTS, "")


@pytest.mark.parametrize(
    ("header", "keys", "two_years"),
    [
        ("term,zero rate (continuously compounded)", {}, exp(-0.1)),
        ("term,stetiger Zins", {}, exp(-0.1)),
        ("term,force of interest", {}, exp(-0.1)),
        ("Compounding:,continuous\nterm,rate", {}, exp(-0.1)),
        ('term,"spot p.a., compounded semi-annually"', {}, 1.025**-4),
        ("term,bond-equivalent yield", {}, 1.025**-4),
        ("Rates convertible quarterly\nterm,rate", {}, 1.0125**-8),
        ("term,rate (annual compounding)", {}, 1.05**-2),
        ("term,simple rate", {}, 1 / 1.1),
        ("term,rate", {"compounding": "monthly"}, (1 + 0.05 / 12) ** -24),
        ("term,rate per quarter", {}, 1.05**-8),
        ("term,forward rate", {"kind": "spot"}, 1.05**-2),
        ("Daily yield curve\nterm,rate", {}, 1.05**-2),
    ],
)
def test_compounding(tmp_path, header, keys, two_years):
    assert discount(tmp_path, f"{header}\n2,0.05", 2, **keys) == approx(two_years, rel=1e-13)


@pytest.mark.parametrize(
    ("content", "keys", "factors"),
    [
        ("term,discount factor\n0,1\n1,0.98\n2,0.95", {}, (0.98, 0.95)),
        ("term,DF (%)\n1,100.5\n2,99", {}, (1.005, 0.99)),
        ("term,forward\n1,0.02\n2,0.04", {"kind": "forward"}, (1 / 1.02, 1 / 1.02 / 1.04)),
        ("term,f\n0,0.02\n1,0.04", {"kind": "forward_from_term"}, (1 / 1.02, 1 / 1.02 / 1.04)),
        # The force rises from 1 % to 5 %: its integrals are 0.02 and 0.06.
        (
            "term,f\n0,0.01\n1,0.03\n2,0.05",
            {"kind": "instantaneous_forward"},
            (exp(-0.02), exp(-0.06)),
        ),
        # 0.04·D(1) + 1.04·D(2) = 1.
        ("term,par\n1,0.02\n2,0.04", {"kind": "par"}, (1 / 1.02, (1 - 0.04 / 1.02) / 1.04)),
    ],
)
def test_each_kind_gives_its_discount_factors(tmp_path, content, keys, factors):
    assert discount(tmp_path, content, [1, 2], **keys) == approx(factors, rel=1e-13)


def test_each_par_bond_is_worth_par_on_the_curve(tmp_path):
    coupons = {1: 0.02, 2: 0.025, 5: 0.03, 10: 0.028, 30: 0.031}
    content = "term,rate\n0.25,0.018\n" + "\n".join(f"{t},{c}" for t, c in coupons.items())
    dates = np.arange(1, 121) / 4
    factors = discount(tmp_path, content, dates, kind="par", compounding="half_yearly")
    assert factors[0] == approx(1 / (1 + 0.018 / 4), rel=1e-13)
    for term, coupon in coupons.items():
        value = coupon / 2 * factors[1 : 4 * term : 2].sum() + factors[4 * term - 1]
        assert value == approx(1, rel=1e-12)


@pytest.mark.parametrize(
    ("content", "keys", "way_out"),
    [
        ("term,1y fwd\n1,0.02", {}, 'kind = "forward"'),
        ("term,Terminzins\n1,0.02", {"columns": {"rate": 2}}, 'kind = "forward"'),
        (",Forward\nterm,rate\n1,0.02", {}, 'kind = "forward"'),
        (workbook([["term", "rate"], [1, 0.02]], sheets=["fwd curve"]), {}, 'kind = "forward"'),
        ("type,term,rate\nspot,1,0.1\npar,1,0.2", {"where": {"type": "par"}}, 'kind = "par"'),
        ("Par yield curve\nDate,1Y,2Y\n2025-12-31,0.02,0.03", {}, 'kind = "par"'),
        ("term,swap rate\n1,0.02", {}, 'kind = "par"'),
        ("term,yield to maturity\n1,0.02", {}, 'kind = "par"'),
        ("term,rate (cc)\n1,0.02", {}, 'compounding = "continuous" or "yearly"'),
        ("term,semi-annual rate\n1,0.02", {}, "compounding"),
        ("term,monthly rate\n1,0.002", {}, 'period = "month"'),
        ("days,rate\n360,0.02\n720,0.03", {}, '"days_360"'),
        ("term,rate\n365,0.02\n3650,0.03", {}, "term_unit"),
        ("term (months/years),rate\n6,0.02\n7,0.03", {}, "term_unit"),
        (",doba,rate\n0,1,0.02\n1,2,0.03", {}, "columns = { term = … }"),
        ("term (business days),rate\n252,0.02", {}, "term_unit"),
        ("Date,short,long\n2025-12-31,1.8,1.9", {"unit": "per_cent"}, "headed as the term"),
        ("Date,a,b\n2025-12-30,0.018,0.02\n2025-12-31,0.019,0.02", {}, "headed as the term"),
        (DAILY, {}, 'where = { "Date" = "12/30/2025" }'),
        (DAILY, {"columns": {"rate": "2 Yr"}}, "has its terms across"),
        (workbook(BANK), {"where": {"date": "2026-01-01"}}, "has no rates in the row"),
        ("Date,1Y,long,2Y\n2025-12-31,0.02,0.02,0.02", {}, "stands among the terms"),
        ("Date,1Y,2Y\n2025-12-31,0,02,0,03", {}, "more fields than the header"),
        ("c,1Y,2Y\na,0.1,0.1\nc,5Y,9Y\nb,0.1,0.1", {"where": {"c": "b"}}, "other terms"),
        ("term,rate\n0,0.02\n1,0.02", {"kind": "forward"}, '"forward_from_term"'),
        ("term,rate\n1,0.02", {"kind": "forward_from_term"}, 'kind = "forward"'),
        ("term,rate\n1,0.02", {"kind": "par", "compounding": "continuous"}, "their coupons"),
        ("term,rate\n29,0.001\n30,0.15\n31,0.1", {"kind": "par"}, "no likely spot rate for 30"),
        ("term,discount factor\n1,98", {}, 'unit = "per_cent"'),
        ("term,value\n0,1\n1,0.98", {}, 'kind = "discount_factor"'),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_a_doubt_stops_the_run_with_its_way_out(tmp_path, content, keys, way_out):
    with pytest.raises(BadInput) as refused:
        read(tmp_path, content, **keys)
    assert way_out in str(refused.value)


@pytest.mark.parametrize(
    ("content", "keys", "doubt"),
    [
        # (1.03^30 / 1.031^29.9)^10 − 1 and 1.03^30 / 1.026^29 − 1.
        ("term,rate\n29.9,0.031\n30,0.03", {}, "forward rate of -22.9 % a year"),
        ("term,rate\n29,0.026\n30,0.03", {}, "forward rate of 15.3 % a year"),
        ("term,rate\n9,0.03\n10,0.003\n11,0.03\n12,0.03", {}, "from 9 to 10 years"),
        ("term,rate\n12,0.02\n24,0.02\n36,0.02", {}, "look like months"),
        ("term,rate\n1,0.02\n2,0.03", {"unit": "per_cent"}, "looks like decimals"),
        ("term (lunations),rate\n1,0.02", {}, '"lunations" is no unit'),
        ("term,price\n1,98\n2,95", {"unit": "per_cent"}, 'kind = "discount_factor"'),
        ("term,rate act/360\n1,0.02", {}, '"act/360"'),
        ("term,rate\n1,0.02\nRates are continuously compounded", {}, "compounding in doubt"),
        ({"forward_rates.csv": "term,rate\n1,0.02"}, {"path": "forward_rates.csv"}, "forward"),
        ("Spot and forward rates\nterm,Euro\n1,0.02", {}, "names forward rates"),
        ("term (days),rate\n1,0.02", {"term_unit": "years"}, "headed as days"),
    ],
)
def test_a_lesser_doubt_is_warned_of(tmp_path, content, keys, doubt):
    assert doubt in read(tmp_path, content, **keys)[1]


def test_a_step_curve_does_not_go_on_at_its_last_forward_rate(tmp_path):
    assert read(tmp_path, "term,rate\n29.9,0.031\n30,0.03", interpolation="step")[1] == ""


def test_rows_of_errors_do_not_end_a_curve(tmp_path):
    with pytest.raises(BadInput, match="line 4, term"):
        read(tmp_path, "term,rate\n1,0.02\n2,0.03\n#REF!,#REF!")


def test_a_column_of_instruments_puts_spot_rates_in_doubt(tmp_path):
    _, said = read(tmp_path, "term,rate,instrument\n1,0.02,Deposit\n2,0.03,Swap")
    assert "names par rates" in said
