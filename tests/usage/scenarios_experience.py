"""Experience, graduation and the state pension."""

import datetime

from usage_support import Scenario

DATE = "[valuation]\ndate = 2025-12-31\n"
HISTORY = """policy_id,sex,birth_date,issue_date,exit_date,exit_cause,sum_insured
1,M,1970-03-01,2021-06-01,,,1000
2,M,1971-09-01,2021-02-01,2024-05-01,death,2000
3,F,1969-05-01,2022-02-01,2025-03-01,lapse,3000
4,F,1970-11-01,2021-08-01,2023-07-01,death,500
"""
STUDY = f"""{DATE}[inputs]
history = "history.csv"
other = "other.csv"
[bases.best]
interest = 0.0
mortality = 0.01
lapse = 0.05
[bases.high]
interest = 0.0
mortality = 0.02
[stages.experience]
start = 2021-01-01
end = 2025-06-30
basis = "best"
"""
FILES = {"history": HISTORY, "other": HISTORY.replace("2024-05", "2023-05")}
SAMPLES = {
    "input": ["other"],
    "basis": ["high"],
    "experience": ["earlier"],
    "order": [1],
    "ages": [[52, 54]],
    "start": [datetime.date(2023, 1, 1)],
    "observed_from": ["2023-01-01"],
    "exit_date": ["2023-02-01"],
}
CRUDE = "age,sex,deaths,exposure\n" + "".join(
    f"{age},M,{deaths},1000\n" for age, deaths in enumerate((5, 7, 6, 9, 12, 11), 50)
)
INSURED = """\
member_id,sex,birth_date,method,salary,account,account_year,base_2003,base_2004,insured_years,\
years_before_2005,spouse_income
1,M,1975-03-01,account,60000,20000,2023,,,,,20000
2,M,1950-01-01,parallel,,15000,2013,3000,2800,42,32,
3,M,1938-01-01,law_2003,,,,3000,,35,,
"""

SCENARIOS = [
    Scenario(
        "experience", STUDY, FILES, samples=SAMPLES, only=("stages.*", "bases.best.*", "history.*")
    ),
    Scenario(
        "experience, with exceptions",
        STUDY + '[[bases.best.exceptions]]\nwhere = { sex = "F" }\nmortality = 0.005\n',
        FILES,
        samples={"where": [{"sex": "M"}]},
        only=tuple(f"bases.best.exceptions[1].{key}" for key in ("where", "mortality", "lapse")),
    ),
    Scenario(
        "graduation of a study",
        f"""{STUDY}[stages.earlier]
        kind = "experience"
        start = 2023-01-01
        [stages.graduation]
        experience = "experience"
        unisex = true
        smoothing = 1.0
        """,
        FILES,
        samples=SAMPLES,
        only=("stages.graduation.*",),
    ),
    Scenario(
        "graduation by a law",
        f"""{DATE}[inputs]
        crude = "crude.csv"
        other = "other.csv"
        [stages.graduation]
        input = "crude"
        law = "gompertz"
        """,
        {"crude": CRUDE, "other": CRUDE.replace(",7,", ",8,")},
        samples=SAMPLES,
    ),
    Scenario(
        "state pension",
        f"""{DATE}[inputs]
        insured = "insured.csv"
        earnings = "earnings.csv"
        other = "other.csv"
        [stages.state_pension]
        earnings = "earnings"
        salary_increase = 0.02
        wage_growth = 0.02
        published.2026 = {{ revaluation = 1.07, ceiling = 6930 }}
        """,
        {
            "insured": INSURED,
            "earnings": "member_id,year,earnings\n1,2024,55000\n1,2025,58000\n",
            "other": "member_id,year,earnings\n1,2024,45000\n1,2025,58000\n",
        },
        samples={
            "earnings": ["other"],
            "published": [{"2026": {"revaluation": 1.05, "ceiling": 6000}}],
            "adjustment": ["-0.05"],
        },
    ),
]
