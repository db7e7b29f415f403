"""Each kind of plan, status and funding method, and the IAS 19 note."""

from pension_support import toml
from usage_support import Scenario

HEADER = "member_id,plan,status,sex,birth_date,entry_date,salary,savings,pension\n"
ACTIVE = "A,p,active,M,1968-03-01,2006-04-01,80000,{savings},{pension}\n"
OTHERS = """D,p,deferred,F,1975-01-01,,,,6000
P,p,pensioner,M,1955-01-01,,,,20000
I,p,disabled,M,1970-01-01,,,,15000
S,p,spouse,F,1960-01-01,,,,9000
O,p,orphan,F,2015-01-01,,,,3000
"""
LIMITS = {"threshold": 20_000, "deduction": 25_000, "ceiling": 85_000, "minimum": 5_000}
RULE = {"expected_return": 0.04, "volatility": 0.08, "minimum": 0.01, "share": 0.5}
SURVIVORS = {"spouse_pension": 0.6, "orphan_pension": 0.2, "orphan_end_age": 20}
RISKS = {
    "disability": 0.01,
    "turnover": 0.05,
    "early_retirement": {62: 0.2},
    "married": 0.7,
    "remarriage": 0.01,
    "children": 0.5,
    "child_age": 12,
}
PLANS = {
    "final_salary": {"accrual": 0.015},
    "career_average": {"accrual": 0.02},
    "flat_amount": {"amount": 300},
    "cash_balance": {"credits": 0.1, "conversion_rate": 0.05},
    "severance": {"months": {3: 2, 25: 12}, "paid_on": {"retirement": 1.0, "death": 0.5}},
    "jubilee": {"months": {25: 1, 35: 2}},
}
SAMPLES = {
    "insured_salary": [LIMITS],
    "threshold": [90_000, 0.03],
    "minimum": [70_000, 0.02],
    "cap": [0.05],
    "frequency": [1],
    "guaranteed_increase": [0.02],
    "ceiling": [60_000],
    "count": [2],
    "expenses": [{"per_claim": 3}],
    "where": [{"sex": "F"}],
    "exceptions": [[{"where": {"sex": "F"}, "mortality": 0.02}]],
    "attribution": ["plan_formula", "straight_line"],
    "max_service": [10],
    "vesting": [24],
    "unreduced_age": [67],
    "orphan_end_age": [18],
    "child_age": [25],
    "children": [1],
    "spouse_age_gap": [4],
    "age_shift": [2],
    "add": [0.001],
    "table": ["other"],
    "curve": ["flat"],
    "basis": ["other"],
    "input": ["others"],
    "promise_date": ["2015-01-01"],
    "spouse_birth_date": ["1972-01-01"],
    "retirement_age": [63],
    "offset": [{"stage": "state", "share": 0.25}],
    "paid_on": [{"retirement": 0.5}],
}
PENSION_KEYS = (
    *("*mortality", "disability", "turnover*", "early_retirement", "capital_take_up", "married"),
    *("spouse_age_gap", "remarriage", "child*", "salary_*", "*_increase", "savings_interest*"),
    "revaluation",
)
BASIS = tuple(f"bases.b.{key}" for key in PENSION_KEYS)
TABLE = {"age": [0], "male": [0.03], "female": [0.02]}


def run_file(kind, plan=None, basis=None, options=None, year=2025, **more):
    sections = {
        "valuation": {"date": f"{year}-12-31"},
        "inputs": {"members": "members.csv"},
        "bases": {"b": {"interest": 0.03, "mortality": 0.03} | (basis or {})},
        "plans": {"p": {"kind": kind, "retirement_age": 65} | PLANS[kind] | (plan or {})},
        "stages": {"pensions": {"basis": "b"} | (options or {})},
    }
    return toml(sections | {name: sections.get(name, {}) | part for name, part in more.items()})


def places(keys):
    return tuple(f"*.{key}" for key in keys.split())


def active(kind):
    savings, pension = 200_000 * (kind == "cash_balance"), 20_000 * (kind == "career_average")
    return HEADER + ACTIVE.format(savings=savings or "", pension=pension or "")


def scenario(name, kind, only, plan=None, basis=None, options=None, files=None, **more):
    text, files = run_file(kind, plan, basis, options, **more), files or {}
    files = {"members": active(kind)} | files
    return Scenario(f"pensions, {name}", text, files, samples=SAMPLES, only=only)


NOTE = {
    "pensions": "pensions",
    "movements": "movements",
    "benefits_paid": 35_000,
    "assets": 900_000,
    "opening_assets": 880_000,
    "employer_contributions": 10_000,
    "asset_ceiling": 1000,
    "opening_asset_ceiling": 1000,
}


def note(name, only, stages=None, **more):
    inputs = {"previous": "latest", "movements": "movements.csv", "more": "more.csv"}
    stages = stages or {}
    return Scenario(
        f"pensions, {name}",
        run_file("cash_balance", inputs=inputs, stages=stages | {"ias19_note": NOTE}, **more),
        {
            "opening": active("cash_balance") + "P,p,pensioner,M,1955-01-01,,,,20000\n",
            "members": active("cash_balance"),
            "movements": "member_id,plan,event,amount\nP,p,death,12000\nA,p,withdrawal,20000\n",
            "more": "member_id,plan,event,amount\nP,p,death,15000\n",
        },
        run_file(
            "cash_balance", year=2024, inputs={"members": "opening.csv"}, stages=stages, **more
        ),
        {"pensions": ["second"], "previous_stage": ["second"], "movements": ["more"]},
        only,
    )


SCENARIOS = [
    scenario(
        "every benefit",
        "final_salary",
        ("plans.*", *BASIS, "members.*"),
        {"risk_pension": 1.0, "early_reduction": 0.03, "insured_salary": LIMITS, **SURVIVORS}
        | {"accrual": {0: 0.01, 10: 0.02}},
        RISKS | {"mortality": "lives"},
        files={"members": active("final_salary") + OTHERS, "lives": TABLE},
        tables={"lives": {"path": "lives.csv", "above": "nearest"}},
    ),
    scenario(
        "exceptions",
        "final_salary",
        ("bases.b.exceptions*", "bases.b.turnover", "members.segment"),
        {"risk_pension": 1.0, **SURVIVORS},
        RISKS
        | {
            "exceptions": [
                {"where": {"status": "active"}, "turnover": 0.02, "salary_increase": 0.03},
                {"where": {"sex": "M"}, "turnover": 0.0, "expenses": {"per_policy": 5}},
            ]
        },
        files={"members": active("final_salary") + OTHERS},
    ),
    scenario(
        "a bare plan",
        "final_salary",
        places("vesting *_pension *_reduction unreduced_age disabled_* married capital_* limits_*"),
    ),
    scenario(
        "lump sums",
        "final_salary",
        places("frequency *_increase child_* remarriage spouse_*"),
        {"paid_as": "lump_sum", "risk_pension": 1.0, **SURVIVORS},
        RISKS,
    ),
    scenario(
        "pensioners alone",
        "final_salary",
        places("max_service paid_as member_contributions turnover salary_increase"),
        files={"members": HEADER + OTHERS.splitlines()[1]},
    ),
    scenario(
        "career average",
        "career_average",
        places("accrual attribution revaluation pension"),
    ),
    scenario(
        "flat amounts",
        "flat_amount",
        places("amount per insured_salary salary_increase salary pension"),
    ),
    scenario(
        "a flat amount's attribution",
        "flat_amount",
        places("attribution"),
        options={"method": "unit_credit"},
    ),
    scenario(
        "savings",
        "cash_balance",
        places(
            "credits conversion_rate attribution max_service savings_* capital_* retirement_age.*"
        ),
        {"retirement_age": {"M": 65, "F": 64}},
        {"savings_interest": RULE},
        files={
            "members": active("cash_balance") + "B,p,active,F,1980-01-01,2020-01-01,50000,9000,"
        },
    ),
    scenario("severance", "severance", places("months paid_on* max_service attribution")),
    scenario("jubilees", "jubilee", places("months max_service")),
    scenario(
        "adjusted tables and curves",
        "final_salary",
        ("bases.b.interest.*", "bases.b.mortality.*", "bases.b.salary_scale.factor", "*.table"),
        basis={
            "interest": {"curve": "bonds"},
            "mortality": {"table": "lives"},
            "salary_scale": {"table": "scale"},
        },
        files={
            "lives": {"age": range(50, 121), "male": [k / 200 for k in range(70)] + [1]}
            | {"female": [k / 300 for k in range(70)] + [1]},
            "other": TABLE,
            "scale": {"age": range(50, 66), "rate": [1 + k / 100 for k in range(16)]},
            "bonds": {"term": [1, 20], "rate": [0.01, 0.03]},
            "flat": {"term": [1], "rate": [0.02]},
        },
        tables={
            "lives": {"path": "lives.csv"},
            "other": {"path": "other.csv", "above": "nearest"},
            "scale": {"path": "scale.csv"},
        },
        curves={"bonds": {"path": "bonds.csv"}, "flat": {"path": "flat.csv"}},
    ),
    scenario(
        "teilwert",
        "final_salary",
        ("stages.*", "*.attribution", "*.deferred_compensation", "members.promise_date"),
        basis={"salary_increase": 0.02},
        options={"method": "teilwert"},
        files={"others": active("final_salary").replace("80000", "70000")},
        bases={"other": {"interest": 0.02, "mortality": 0.03}},
        inputs={"others": "others.csv"},
    ),
    scenario(
        "the German tax law",
        "career_average",
        ("*.tax_law", "*.deferred_compensation", "members.promise_date"),
        basis={"interest": 0.06},
        options={"method": "teilwert", "tax_law": "de_6a"},
        files={"members": HEADER + "A,p,active,M,1982-03-01,2023-04-01,80000,,60000\n"},
    ),
    scenario(
        "gegenwartswert",
        "final_salary",
        ("*.opening", "members.promise_date"),
        options={"method": "gegenwartswert", "opening": True},
    ),
    Scenario(
        "pensions, an offset",
        run_file(
            "final_salary",
            {"offset": {"stage": "state", "share": 0.5}},
            inputs={"insured": "insured.csv"},
            stages={
                name: {"kind": "state_pension", "salary_increase": rise, "wage_growth": 0.0}
                for name, rise in (("state", 0.0), ("other", 0.03))
            },
        ),
        {
            "members": active("final_salary"),
            "insured": "member_id,sex,birth_date,salary,account,account_year\n"
            "A,M,1968-03-01,50000,25000,2025\n",
        },
        samples=SAMPLES | {"stage": ["other"]},
        only=("plans.p.offset*", "bases.b.limits_increase"),
    ),
    note("the note", ("stages.ias19_note.*", "movements.*")),
    note(
        "the stages of the note",
        ("stages.ias19_note.pensions", "stages.ias19_note.previous_stage"),
        stages={"second": {"kind": "pensions", "basis": "other"}},
        bases={"other": {"interest": 0.02, "mortality": 0.03}},
    ),
]
