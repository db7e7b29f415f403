"""Stage `alterations`, and its input of requests."""

from thiele.schemas.life.policies import LARGEST_AMOUNT
from thiele.schemas.section import LAST_AGE
from thiele.schemas.stage_options import StageOptions
from thiele.schemas.table import Column, Table, day, money, number, text, whole

WHAT_IS_NEW = {
    "surrender": None,
    "paid_up": None,
    "lower_sum": "new_sum",
    "higher_sum": "new_sum",
    "lower_premium": "new_premium",
    "shorter_term": "new_term",
}
"""Each change, with the column that it needs."""


class AlterationsOptions(StageOptions):
    """Quotes for each row of the input `requests`, on its policy's own tariff."""


def _amount(name: str, description: str, **more: object) -> Column:
    return money(name, description, optional=True, additive=False, **more)


POLICY_ID = text("policy_id", "The policy to alter")
CHANGE = text("change", "What is asked for", choices=tuple(WHAT_IS_NEW))
REQUESTS = Table(
    "One row for each change to quote. Each is quoted on the policy as it stands",
    (
        POLICY_ID,
        CHANGE,
        _amount("new_sum", "Of one policy, without bonus", low=0, high=LARGEST_AMOUNT),
        _amount(
            "new_premium",
            "To be paid a year for one policy",
            per="year",
            low=0,
            high=LARGEST_AMOUNT,
        ),
        whole("new_term", "years", "Counted from issue", optional=True, low=1, high=LAST_AGE + 1),
    ),
    personal=True,
)
QUOTES = Table(
    "One row for each request and method. The methods of a request are alternatives",
    (
        whole("request", "number", "The request's place in its file, from 1"),
        POLICY_ID,
        text("product", "The policy's product", optional=True),
        number("count", "number", "The policies that the amounts are for", optional=True),
        CHANGE,
        text("method", "Empty where no method can meet the request", optional=True),
        day("effective_date", "The morning on which the change takes effect", optional=True),
        _amount("sum_insured", "Afterwards"),
        _amount("bonus_sum", "Afterwards"),
        _amount("annual_premium", "Afterwards, with the policy's surcharge or discount"),
        whole("term", "years", "Afterwards", optional=True),
        whole(
            "technical_start", "years", "After issue, where reserves are compared", optional=True
        ),
        _amount("payment", "Once, to the policyholder; negative if from the policyholder"),
        _amount("bonus_paid", "Part of the payment: the surrender value of the bonus"),
        _amount("value_before", "Benefits and costs less tariff premiums, without bonus"),
        _amount("value_after", "The same for the altered policy"),
        _amount("retained", "Value before less value after and payment, without bonus: charges"),
        text("note", "Why the quote is empty", optional=True),
    ),
    personal=True,
)
_COUNTS = (
    whole("requests", "number", "Rows of the input", additive=True),
    whole("quoted", "number", "Requests that some method meets", additive=True),
    whole("declined", "number", "Requests that no method meets", additive=True),
)
TABLES = {
    "quotes": QUOTES,
    "totals": Table("Requests by change", (CHANGE, *_COUNTS)),
    "summary": Table("The whole in one row", _COUNTS),
}
