"""What the year's totals and the accounts say against each other."""

from collections.abc import Iterator

from thiele.pipeline.pensions.note import Note

NOTABLE = 1e-3
"""The share of the obligation from which something unexplained is worth a warning."""
HIGHEST_RETURN = 0.3
LEAST_FUNDING = 0.01


def of_totals(note: Note) -> Iterator[str]:
    notable = NOTABLE * note.size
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
        if 0 < fund.assets < LEAST_FUNDING * dbo:
            yield (
                f"{when}assets are {fund.assets:,.2f}, beside an obligation of {dbo:,.0f}. Give "
                "them as amounts, in the members' unit."
            )
        if fund.ceiling is None and fund.assets > dbo:
            yield f"A surplus is recognised in full, since no {when}asset_ceiling is given."
