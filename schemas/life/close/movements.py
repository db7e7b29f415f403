"""The inputs `movements` and `ledger`."""

from thiele.schemas.life.policies import LARGEST_AMOUNT
from thiele.schemas.table import Table, day, money, number, text

ENTRIES = ("new_business", "reinstatement")
CHANGES = ("bonus", "alteration", "paid_up")
MOVES = ("transition", "death")
"""These end a policy, or take it to another state."""
EXITS = ("surrender", "maturity")
KINDS = (*ENTRIES, *CHANGES, *MOVES, *EXITS)
"""In the order in which movements of one day take effect."""

MOVEMENTS = Table(
    "What happened to policies between the two valuation dates",
    (
        text("policy_id", "As in the policies"),
        text("movement", "A lapse is a surrender, and an expiry a maturity", choices=KINDS),
        day("date", "When it took effect"),
        money(
            "amount",
            "Paid out for the whole movement, without any terminal bonus",
            default=0.0,
            uneven=True,
            low=0,
            high=LARGEST_AMOUNT,
        ),
        number(
            "count",
            "number",
            "How many of the row enter or leave. Empty is all",
            optional=True,
            low=0,
            high=1e9,
        ),
        text("state", "After a death or transition. Empty is as in the policies", optional=True),
        money(
            "sum_insured",
            "Of one policy after it. Empty is the tariff's for a paid-up, else as in the policies",
            optional=True,
            low=0,
            high=LARGEST_AMOUNT,
            additive=False,
        ),
    ),
    personal=True,
)

BENEFITS = ("claims", "annuities", "maturities", "surrenders")
COSTS = ("commissions", "expenses")
INVESTMENTS = ("investment_income", "opening_assets", "closing_assets")
ITEMS = ("premiums", "bonus_credited", *BENEFITS, *COSTS, *INVESTMENTS, "other_outgo")

LEDGER = Table(
    "The year's totals from the accounts. Rows of one item are added up",
    (
        text("item", "What the amount is", choices=ITEMS),
        money(
            "amount", "Outgo is positive too", low=-LARGEST_AMOUNT, high=LARGEST_AMOUNT, uneven=True
        ),
        text("product", "Of a cost. Without one, it is spread over all products", optional=True),
    ),
)
