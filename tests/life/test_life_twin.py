"""The compiled loops against a plain-Python twin that sums forwards, one policy at a time."""

import math
import random
from functools import cache

import pytest
from life_support import HEAD, policy

ALPHA, BETA, GAMMA = 0.03, 0.04, 0.002
KINDS = {  # kind, on death, at the term, annuity instalments, surrender charge, booked method
    "term": ("term", 1, 0, 0, None, "gross"),
    "whole_life": ("whole_life", 1, 0, 0, 0.0, "zillmer"),
    "endowment": ("endowment", 1, 1, 0, 0.05, "gross"),
    "savings": ("pure_endowment", 0, 1, 0, None, "net"),
    "pension": ("annuity", 0, 0, 4, 0.1, "gross"),
}
LAPSE, COMMISSION = [0.1, 0.04], [0.5, 0.02]


def q(age, factor=1.0):
    force = 0.0007 + 5e-5 * 1.096**age * 0.096 / math.log(1.096)
    return 1.0 if age >= 130 else min(factor * (1 - math.exp(-force)), 1.0)


def ahead(month, frequency):
    return math.ceil(month % 12 * frequency / 12) / frequency - month % 12 / 12


class Twin:
    def __init__(self, row):
        _, self.death, self.final, self.g, self.charge, self.method = KINDS[row["product"]]
        self.x, self.d, self.m = row["entry_age"], row["deferral"] or 0, row["premium_term"]
        self.n = row["term"] or 131 - self.x
        self.f = 1 if self.m == 1 and self.n > 1 else row["premium_frequency"]
        self.values = cache(self._values)
        benefit, premiums, years = self.values(0)
        loading = {"net": 0, "zillmer": ALPHA, "gross": ALPHA + GAMMA * years}[self.method]
        self.premium = (benefit + loading) / premiums
        self.tariff = (benefit + ALPHA + GAMMA * years) / premiums / (1 - BETA)

    def _values(self, k):
        benefit = premiums = years = 0.0
        alive = 1.0
        for year in range(k, self.n):
            v, dies = 1.03 ** (k - year), q(self.x + year)
            if self.g and year >= self.d:
                late = (self.g - 1) / (2 * self.g)
                benefit += alive * v * (1 - late + late * (1 - dies) / 1.03)
            benefit += alive * dies * self.death * v / 1.03
            premiums += alive * v * (year < self.m)
            years += alive * v
            alive *= 1 - dies
        return benefit + alive * self.final * 1.03 ** (k - self.n), premiums, years

    def line(self, month):
        def at(k):
            benefit, premiums, years = self.values(min(k, self.n))
            return benefit + GAMMA * years * (self.method == "gross") - self.premium * premiums

        k, u = month // 12, month % 12 / 12
        return (1 - u) * at(k) + u * at(k + 1), self.premium * (k < self.m) * ahead(month, self.f)

    def reserve(self, month):
        line, unearned = self.line(month)
        booked = max(line + unearned, 0) if self.m == self.f == 1 else max(line, 0) + unearned
        return booked - (ahead(month, self.g) if self.g and month >= 12 * self.d else 0)

    def surrender(self, month):
        if self.charge is None or (self.g and month > 12 * self.d):
            return None
        return (1 - self.charge) * max(sum(self.line(month)), 0)

    def project(self, now, amount):
        """The present value of the net cash flow at 4 %, with claims at each month's end."""
        total, alive = 0.0, 1.0
        for month in range(max(now, 0), 12 * self.n):
            k, start, end = month // 12, *(1.04 ** ((now - month - i) / 12) for i in (0, 1))
            flow = -40 / 12 * 1.02 ** ((month - now) / 12) - 200 * (month == 0)
            if k < self.m and month % (12 // self.f) == 0:
                flow += amount * self.tariff / self.f * (1 - 0.01 - COMMISSION[min(k, 1)])
            if self.g and k >= self.d and month % (12 // self.g) == 0:
                flow -= amount / self.g
            dies, value = 1 - (1 - q(self.x + k, 0.7)) ** (1 / 12), self.surrender(month + 1)
            lapses = (
                1 - (1 - LAPSE[min(k, 1)]) ** (1 / 12) if self.death or value is not None else 0
            )
            paid = amount * (dies * self.death + (1 - dies) * lapses * (value or 0))
            total += alive * (flow * start - paid * end)
            alive *= (1 - dies) * (1 - lapses)
        return total - alive * amount * self.final * 1.04 ** ((now - 12 * self.n) / 12)


def test_reserves_and_projection_match_the_twin(value):
    text = f"""{HEAD}
[bases.best]
interest = 0.04
mortality = {{ table = "law", factor = 0.7 }}
lapse = {LAPSE}
commission = {COMMISSION}
expenses = {{ acquisition = 200, per_policy = 40, premium_share = 0.01, inflation = 0.02 }}
[stages.reserves]
[stages.projection]
basis = "best"
new_business = true
"""
    for name, (kind, _, _, g, charge, method) in KINDS.items():
        text += (
            f'[products.{name}]\nkind = "{kind}"\nbasis = "tariff"\nreserve_method = "{method}"\n'
        )
        text += f"alpha = {ALPHA}\nbeta = {BETA}\ngamma = {GAMMA}\n" + f"frequency = {g}\n" * bool(
            g
        )
        text += f"surrender_charge = {charge}\n" * bool(charge)
    draw, cases = random.Random(4), []
    for number in range(120):
        name, term = list(KINDS)[number % 5], draw.randint(1, 14)
        deferral = draw.randrange(term)
        months = draw.choice([draw.randint(-20, 12 * term)] * 3 + [0, 12 * term, 12 * deferral])
        row = policy(
            name,
            months,
            policy_id=str(number),
            entry_age=draw.randint(20, 80),
            term=None if name == "whole_life" else term,
            premium_term=draw.randint(1, term),
            premium_frequency=draw.choice([1, 2, 3, 4, 6, 12]),
            deferral=deferral if name == "pension" else None,
        )
        cases.append((row, months))
    result = value(text, policies=[row for row, _ in cases])
    reserves, projected = (result.table(stage, "policies") for stage in ("reserves", "projection"))
    for index, (row, months) in enumerate(cases):
        twin, begun = Twin(row), months > 0
        wanted = (
            1000 * twin.reserve(months) if begun else 0,
            1000 * (twin.surrender(months) or 0) if begun else 0,
            twin.project(months, 1000),
        )
        found = (
            *reserves.select("reserve", "surrender_value").row(index),
            projected["pv_net"][index],
        )
        assert found == pytest.approx(wanted, abs=1e-7), row
