"""What the two runs, the movements and the accounts say against each other."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from thiele.pipeline.arrays import Floats
from thiele.pipeline.pensions.note import Note

NOTABLE = 1e-3
"""The share of the obligation from which something unexplained is worth a warning."""
HIGHEST_RETURN = 0.3


class Doubt(NamedTuple):
    sentence: str
    """With places for the members' {count} and the {amount} at stake."""
    least: float | None = None
    """The share of the obligation from which the amount is worth a warning. None is always."""


_AMENDMENT = "It counts as experience; if the promise was changed, it is past service cost."
OF_MEMBERS = {
    "actives_gone": Doubt(
        "{count} actives are gone with no cause given. They count as leavers, or within a year of "
        "retirement age as retired; the input of movements can tell, and can give a settlement."
    ),
    "others_gone": Doubt(
        "{count} pensioners or other members who were not active are gone with no cause given. "
        "They count as deaths, which releases {amount}. If no row is missing, give each death or "
        "settlement in the input of movements."
    ),
    "still_there": Doubt(
        "{count} members have an exit among the movements, but are still in this year's file as "
        "if they had not, and are valued at {amount}. Correct the one or the other."
    ),
    "no_origin": Doubt(
        "{count} new members have an origin_id that leads to no row of the previous run: none in "
        "their plan, and none that is gone from another. They count as entrants, at {amount}."
    ),
    "not_new": Doubt(
        "{count} members whom the previous run lacks draw a pension or entered long before it. "
        "They count as entrants, which makes {amount} experience. Give an origin_id where they "
        "stem from an earlier row; if a plan was extended to them, it is past service cost.",
        NOTABLE,
    ),
    "changed_plan": Doubt(
        "{count} members changed plan, which moves their obligation by {amount}: this is past "
        "service cost."
    ),
    "changed_promise": Doubt(
        "The amount promised in the column pension has changed for {count} actives, which moves "
        "their obligation by {amount}: this is an amendment, and so past service cost."
    ),
    "pension_increases": Doubt(
        "{count} pensions differ by more than 5 % from what the previous run expected, which "
        "moves the obligation by {amount}. " + _AMENDMENT,
        NOTABLE,
    ),
    "savings": Doubt(
        "The savings or built-up pensions of {count} actives are far from what the previous run "
        "and the movements lead to, which moves the obligation by {amount}. " + _AMENDMENT,
        10 * NOTABLE,
    ),
    "salary": Doubt(
        "The salaries of {count} actives are far from what the previous run expected, which moves "
        "the obligation by {amount}. Are both files in the same unit, and for a whole year?",
        10 * NOTABLE,
    ),
    "overpaid": Doubt(
        "The movements of {count} members give an amount of more than twice their obligation and "
        "what the plan's formula pays, {amount} in all. Is it in the right unit?",
        NOTABLE,
    ),
    "settlement_price": Doubt(
        "{count} members were settled for less than half or more than twice their obligation, at "
        "a loss of {amount}. Are the movements' amounts in the right unit?",
        NOTABLE,
    ),
    "gap": Doubt(
        "{count} members need a rate or an amount that one of the two years lacks, so the change "
        "in their obligation of {amount} is not fully split into experience, assumptions and past "
        "service cost. Let the tables of both years cover the same ages."
    ),
}


def _obligation(note: Note) -> float:
    return max(note.before["dbo"], note.after["dbo"])


def of_members(found: Mapping[str, Floats], note: Note) -> Iterator[str]:
    """`found` holds a count and an amount for each doubt."""
    for name, (sentence, least) in OF_MEMBERS.items():
        count, amount = found.get(name, (0.0, 0.0))
        if count and (least is None or abs(amount) > least * _obligation(note)):
            shown = f"{count:,.0f}" if count >= 1 else f"{count:.2g}"
            yield sentence.format(count=shown, amount=f"{amount:,.0f}")


def of_totals(note: Note) -> Iterator[str]:
    notable = NOTABLE * _obligation(note)
    if abs(note.year["remainder"]) > notable:
        yield (
            f"{note.year['remainder']:,.0f} of experience has no source. The column remainder of "
            "the table members shows whose dates, counts or retirement ages have changed. If a "
            "promise was changed, that is past service cost."
        )
    if abs(note.unattributed_payments) > 10 * notable:
        yield (
            f"The year's payments differ by {note.unattributed_payments:,.0f} from what the "
            "movements and the plans' formulas give. This counts as experience."
        )
    paid, expected = note.cash.member_contributions, note.before["member_contributions"]
    if not expected / 2 <= paid <= 2 * expected and abs(paid - expected) > notable:
        yield f"member_contributions is {paid:,.0f}, but the plans asked for {expected:,.0f}."
    invested = max(note.opening.assets, note.closing.assets - note.return_above_interest)
    if abs(note.return_above_interest) > HIGHEST_RETURN * invested:
        yield (
            f"The assets differ by {note.return_above_interest:,.0f} from the opening assets with "
            "the year's interest and payments. This counts as their return. Are all amounts in "
            "the same unit, and is no contribution or payment missing?"
        )
    for when, fund, dbo in (
        ("opening_", note.opening, note.before["dbo"]),
        ("", note.closing, note.after["dbo"]),
    ):
        if fund.ceiling is None and fund.assets > dbo:
            yield f"A surplus is recognised in full, since no {when}asset_ceiling is given."
