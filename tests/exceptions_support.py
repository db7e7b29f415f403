"""Three members whose obligation is hand arithmetic, and a basis to which tests add exceptions.

Each is 63 and gets a year's final salary at 65, all earned. With no interest and no exits but
turnover w, the obligation is 1,000 × (1 + salary_increase) × (1 − w)².
"""

from thiele.pipeline.findings import messages

MEMBERS = """member_id,plan,status,sex,birth_date,entry_date,salary,grade
A,p,active,M,1963-01-01,1990-01-01,1000,board
B,p,active,F,1963-01-01,1990-01-01,1000,works
C,p,active,M,1963-01-01,1990-01-01,1000,works
"""
RUN_FILE = """
[valuation]
date = 2025-12-31
[inputs.members]
path = "members.csv"
[plans.p]
kind = "severance"
retirement_age = 65
months = { 0 = 12 }
attribution = "plan_formula"
paid_on = { retirement = 1.0, death = 0, disability = 0, leaving = 0 }
[stages.pensions]
basis = "b"
[bases.b]
interest = 0
mortality = 0
salary_increase = 0.02
"""


def exception(where, keys="", basis="b"):
    return f"[[bases.{basis}.exceptions]]\nwhere = {{ {where} }}\n{keys}\n"


def obligations(result):
    return result.table("pensions", "members")["dbo"].to_list()


def told(result):
    return messages(result.finished.findings)
