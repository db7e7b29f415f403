"""Stage `reserves`."""

from collections.abc import Collection
from dataclasses import replace

from thiele.schemas.life.policies import PRODUCT, policy_rows
from thiele.schemas.stage_options import RowOptions
from thiele.schemas.table import Table, money, number, summary_of, totals_of


class ReservesOptions(RowOptions):
    """Premiums, reserves and surrender values, on each product's own tariff."""


POLICIES = policy_rows(
    "Premiums and reserves of each policy",
    money("sum_insured", "The sum, or an annuity's yearly amount"),
    money("net_premium", "The yearly premium for the benefits alone"),
    money("tariff_premium", "The yearly premium with the tariff's costs"),
    money("annual_premium", "The premium really paid in this policy year"),
    money("savings_premium", "The part of this year's net premium that goes into the reserve"),
    money("risk_premium", "The part of this year's net premium that pays for the sum at risk"),
    money("net_reserve", "Benefits less net premiums; not floored"),
    money("zillmer_reserve", "The net reserve less acquisition costs not yet repaid; not floored"),
    money("gross_reserve", "Benefits and costs less tariff premiums; not floored"),
    money("reserve", "The booked reserve"),
    money("unearned_premium", "Part of the booked reserve: premiums paid ahead"),
    money("strengthening", "Part of the booked reserve: what its own basis or premium adds"),
    money("bonus_reserve", "Part of the booked reserve: for bonus already granted"),
    money("surrender_value", "What a surrender would be paid"),
    money("paid_up_sum", "The sum insured, with any bonus sum, if no more premiums were paid"),
)
IN_FORCE = number("policies", "number", "Policies in force, each counted once", additive=True)
ON_REQUEST = {
    "cover": (IN_FORCE,),
    "matured": (IN_FORCE, money("matured_unpaid", "Beside the reserve: owed on matured policies")),
    "loan": (
        money("loan", "Not taken off the reserve or the surrender value"),
        money("uncovered_loan", "The part of it above the value of the policy, with all covers"),
    ),
    "arrears": (money("arrears", "Premiums owed, which the reserve takes as paid"),),
}
"""What each column under `also_read` adds."""


def tables(also_read: Collection[str] = ()) -> dict[str, Table]:
    more = dict.fromkeys(c for name, own in ON_REQUEST.items() if name in also_read for c in own)
    rows = replace(POLICIES, columns=(*POLICIES.columns, *more))
    return {"policies": rows, "totals": totals_of(rows, PRODUCT), "summary": summary_of(rows)}


TABLES = tables()
