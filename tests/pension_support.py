"""Shared by the pension tests: one run file with every plan and benefit, and members for it."""

import json
from datetime import date, timedelta

import numpy as np
import polars as pl
from pytest import approx

from thiele.pipeline.audit.explaining import explain
from thiele.pipeline.audit.stored_run import StoredRun
from thiele.pipeline.engine.valuation import Valuation
from thiele.pipeline.pensions.books import Membership
from thiele.pipeline.pensions.year_on import YearOn
from thiele.pipeline.stages import stage_of
from thiele.schemas.pensions.members import MEMBERS

SURVIVORS = {
    "spouse_pension": 0.6,
    "remarriage_lump_sum": 3,
    "orphan_pension": 0.2,
    "child_pension": 0.1,
    "orphan_end_age": 21,
}
LIMITS = {"threshold": 30_000, "deduction": 25_000, "ceiling": 95_000, "minimum": 8_000}
SAVINGS = {
    "kind": "cash_balance",
    "retirement_age": 65,
    "credits": {25: 0.07, 35: 0.1, 45: 0.15},
    "conversion_rate": {58: 0.045, 63: 0.05, 65: 0.055},
    "risk_pension": 0.4,
    "member_contributions": {25: 0.03, 45: 0.06},
    "insured_salary": LIMITS,
    **SURVIVORS,
}
PLANS = {
    "final": {
        "kind": "final_salary",
        "retirement_age": {"M": 65, "F": {1800: 62, 1970: 64}},
        "accrual": {0: 0.01, 10: 0.02},
        "max_service": 30,
        "vesting": 4.75,
        "risk_pension": 0.8,
        "early_reduction": 0.04,
        "insured_salary": LIMITS,
        **SURVIVORS,
    },
    "gratuity": {
        "kind": "final_salary",
        "retirement_age": 63,
        "accrual": {0: 0.05, 20: 0.1},
        "paid_as": "lump_sum",
        "attribution": "plan_formula",
    },
    "average": {
        "kind": "career_average",
        "retirement_age": 66,
        "accrual": 0.018,
        "max_service": 35,
        "risk_pension": 1,
        "frequency": 4,
        "guaranteed_increase": 0.02,
        **SURVIVORS,
    },
    "flat": {
        "kind": "flat_amount",
        "retirement_age": 65,
        "amount": 240,
        "frequency": 1,
        **SURVIVORS,
    },
    "fixed": {"kind": "flat_amount", "retirement_age": 65, "per": "career", "risk_pension": 1},
    "savings": SAVINGS,
    "straight": SAVINGS | {"attribution": "straight_line"},
    "vested": SAVINGS | {"attribution": "vested_floor"},
    "account": SAVINGS | {"attribution": "plan_formula"},
    "severance": {
        "kind": "severance",
        "retirement_age": 65,
        "months": {3: 2, 10: 4, 25: 12},
        "paid_on": {"retirement": 1, "disability": 1, "death": 0.5, "leaving": 0.3},
        "max_service": 25,
    },
    "jubilee": {"kind": "jubilee", "retirement_age": 65, "months": {5: 0.5, 10: 1, 25: 2, 26: 1}},
}
BASIS = {
    "interest": 0.03,
    "mortality": "law",
    "active_mortality": {"table": "law", "factor": 0.7},
    "disabled_mortality": {"table": "law", "factor": 2, "add": 0.02},
    "spouse_mortality": {"table": "law", "age_shift": 2},
    "disability": 0.01,
    "turnover": "turnover",
    "early_retirement": {60: 0.1, 62: 0.3},
    "salary_increase": 0.02,
    "salary_scale": "scale",
    "limits_increase": 0.01,
    "pension_increase": 0.01,
    "savings_interest": 0.015,
    "revaluation": 0.012,
    "capital_take_up": 0.3,
    "married": {20: 0.3, 35: 0.8, 80: 0.5},
    "spouse_age_gap": {0: 1, 50: 3, 75: 5},
    "remarriage": {0: 0.04, 60: 0.005},
    "children": {25: 1.5, 55: 0.4, 70: 0},
    "child_age": {0: 3, 40: 10, 55: 17, 66: 20},
}
TABLES = {
    "law": {
        **{"law": "makeham", "a": 0.001, "b": 2e-5, "c": 1.1},
        "trend": {"table": "trend", "base_year": 2020, "form": "exponential"},
    },
    "trend": {"path": "trend.csv", "above": "nearest"},
    "turnover": {"path": "turnover.csv"},
    "scale": {"path": "scale.csv"},
}
FILES = {
    "trend": {"age": [0], "male": [0.012], "female": [0.008]},
    "turnover": [
        {"age": age, "duration": served, "rate": (0.2 - 0.0025 * age) / (1 + served)}
        for age in range(15, 70)
        for served in range(4)
    ],
    "scale": [{"age": age, "rate": 1 + (age - 15) ** 0.5 / 10} for age in range(15, 70)],
}


def toml(sections):
    def written(value):
        if isinstance(value, dict):
            return (
                "{"
                + ", ".join(f'"{k}" = {written(v)}' for k, v in value.items() if v is not None)
                + "}"
            )
        if isinstance(value, list):
            return f"[{', '.join(map(written, value))}]"
        return value.isoformat() if isinstance(value, date) else json.dumps(value)

    return "\n".join(f"{name} = {written(section)}" for name, section in sections.items())


def everything(
    year=2025, basis=None, plans=None, stages=None, inputs=None, age_rule="nearest", **more
):
    """The text of a run file that needs FILES and `members`."""
    stages = stages or {"pensions": {}}
    return toml(
        {
            "valuation": {"date": date(year, 12, 31), "age_rule": age_rule},
            "inputs": {"members": "members.csv", **(inputs or {})},
            "tables": TABLES,
            "bases": {"basis": BASIS | (basis or {})},
            "plans": plans or PLANS,
            "stages": {
                name: options
                if "kind" in options
                else {"kind": "pensions", "basis": "basis", **options}
                for name, options in stages.items()
            },
            **more,
        }
    )


def simple(plan, basis, year=2025, inputs=None, tables=None, **options):
    """The text of a run file with one plan `p`, in which nobody dies unless the basis says so."""
    return toml(
        {
            "valuation": {"date": date(year, 12, 31)},
            "inputs": {"members": "members.csv", **(inputs or {})},
            "tables": tables or {},
            "bases": {"basis": {"interest": 0.0, "mortality": 0.0} | basis},
            "plans": {"p": {"retirement_age": 65} | plan},
            "stages": {"pensions": {"basis": "basis", **options}},
        }
    )


def person(age, service=None, member_id="1", **more):
    """A man of plan `p` at the end of 2025; an active if he has service."""
    return {
        "member_id": member_id,
        "plan": "p",
        "status": "pensioner" if service is None else "active",
        "sex": "M",
        "birth_date": date(2026 - age, 1, 1),
        "entry_date": None if service is None else date(2026 - service, 1, 1),
        **more,
    }


def random_members(seed, each=8, plans=PLANS):
    """For each plan, actives up to and past retirement age, and members of every other status."""
    random, rows = np.random.default_rng(seed), []

    def years_ago(years):
        return date(2025, 12, 31) - timedelta(days=int(365.25 * years))

    for plan, terms in plans.items():
        ages = [("active", age) for age in (*random.uniform(22, 62, each), 62.2, 63.9, 65.1, 67)]
        if "orphan_end_age" in terms:
            ages += [("deferred", 45), ("deferred", 64), ("deferred", 67), ("pensioner", 66)]
            ages += [
                ("pensioner", 88),
                ("disabled", 50),
                ("spouse", 45),
                ("orphan", 12),
                ("orphan", 20),
            ]
        for status, age in ages:
            active, knows_spouse = status == "active", random.random() < 0.25 and age > 25
            rows.append(
                {
                    "member_id": f"{len(rows):04}",
                    "plan": plan,
                    "status": status,
                    "sex": str(random.choice(["M", "F"])),
                    "birth_date": years_ago(age),
                    "entry_date": years_ago(random.uniform(0, age - 19)) if active else None,
                    "salary": round(random.uniform(25_000, 130_000)) if active else None,
                    "savings": round(random.uniform(0, 6_000 * age)) if active else None,
                    "pension": round(random.uniform(1_000, 30_000)),
                    "spouse_birth_date": years_ago(age + random.uniform(-6, 6))
                    if knows_spouse
                    else None,
                    "spouse_sex": "M" if knows_spouse and random.random() < 0.3 else None,
                    "married": 0.0 if not knows_spouse and random.random() < 0.15 else None,
                    "count": float(random.choice([1, 1, 2.5, 40])),
                }
            )
    return pl.DataFrame(rows, infer_schema_length=None)


def year_on(result, stage="pensions"):
    valuation = Valuation.open(result.folder, stage_of)
    book = Membership.of(valuation, stage, valuation.run_file.stages[stage])
    return YearOn(book.with_state_pension(book.rows.collect()), book.models)


def expected_members(result, stage="pensions"):
    return year_on(result, stage).expected().select(MEMBERS.names)


def plans_a_year_on(plans=PLANS):
    risen = {key: amount * (1 + BASIS["limits_increase"]) for key, amount in LIMITS.items()}
    return {
        name: plan | {"insured_salary": risen} if "insured_salary" in plan else plan
        for name, plan in plans.items()
    }


def assert_explained(result, member, stages=()):
    sheets = explain(StoredRun.open(result.finished.folder), member, stages)
    results = [(sheet.name, end) for sheet in sheets for end in sheet.results]
    assert len(results) >= 6
    for name, end in results:
        assert end.cell.value == approx(end.stored, rel=1e-9, abs=1e-6), (member, name, end.label)
    return sheets
