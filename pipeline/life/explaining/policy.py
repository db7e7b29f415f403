"""A policy as its main part and one for each kind of bonus, whose figures are added up."""

from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np

from thiele.pipeline.assumptions.run_data import Subject
from thiele.pipeline.caching import cached_property
from thiele.pipeline.formulas.cells import Term, formula, greatest, when
from thiele.pipeline.formulas.sheets import Sheet
from thiele.pipeline.life.book import Book
from thiele.pipeline.life.cells import Cells
from thiele.pipeline.life.contracts import Part
from thiele.pipeline.life.explaining.booking import Bookings
from thiele.pipeline.life.explaining.contract import Contract
from thiele.pipeline.life.explaining.month_ends import MonthEnds
from thiele.pipeline.life.explaining.pricing import Pricing
from thiele.pipeline.life.explaining.rows import Rows, added
from thiele.pipeline.life.explaining.tariff import Tariff
from thiele.pipeline.words import label

_SHOWN_LATER = (
    "term",
    "premium_term",
    "count",
    "sum_insured",
    "gross_premium",
    "bonus_sum",
    "bonus_account",
)


class Holding:
    """One part of the policy, with a sheet for the stage's work and one for its tariff."""

    def __init__(self, cells: Cells, entry: int, sheet: Sheet) -> None:
        self.sheet = sheet
        is_account = cells.contracts.part == Part.ACCOUNT
        name = "Sum insured" if cells.is_main[entry] else label(sheet.name)
        self.amount = sheet.given(name, cells.amount[entry], "currency", "Of one policy")
        self.gross_premium: Term | None = None
        if cells.contracts.part == Part.PAYING and not np.isnan(paid := cells.gross_premium[entry]):
            self.gross_premium = sheet.given("Gross premium", paid, "currency", "Yearly, as paid")
        about = (
            f"Product {cells.contracts.tariff.name}: benefits, premiums and reserves by policy year"
        )
        tariff_sheet = Sheet(f"{sheet.name} tariff".strip(), about)
        self.contract = contract = Contract(
            cells, entry, tariff_sheet, 1.0 if is_account else self.amount
        )
        sheet.fact("Term in years", contract.term)
        sheet.fact("Years of premiums", contract.premium_term * contract.pays_premiums)
        sheet.fact("Whole months since issue", contract.month)
        sheet.fact("Policy year k", contract.year, "From 0")

    @cached_property
    def pricing(self) -> Pricing:
        contract = self.contract
        refunded = self.gross_premium if contract.is_main else 0.0
        tariff = Tariff(contract, refunded if contract.product.refund == "premiums" else None)
        return Pricing(tariff, float(contract.all.policies[contract.index] > 0))

    @cached_property
    def bookings(self) -> Bookings:
        return Bookings(self.pricing)

    def after(self, month: int, name: str = "") -> MonthEnds:
        return MonthEnds(self.bookings, Rows(self.sheet, range(month, month + 1)), name)

    @cached_property
    def now(self) -> MonthEnds:
        return self.after(self.contract.month)

    @cached_property
    def reserve(self) -> Term:
        """As booked at time 0."""
        return self.now.booked(self.bookings.usual, self.contract.state)[self.contract.month]

    @cached_property
    def units(self) -> Term:
        """What turns the contract's amounts into those of one policy."""
        if not self.contract.is_account:
            return 1.0
        units = (
            when(formula(self.reserve) > 0, self.amount / self.reserve, 0)
            if self.contract.month > 0
            else 0.0
        )
        return self.sheet.derived("Units of the account", units, note="Each is 1 paid in at issue")

    @cached_property
    def premium(self) -> Term:
        """B: the yearly premium really paid while premiums are due."""
        if not self.contract.pays_premiums:
            return 0.0
        if self.gross_premium is not None:
            return self.gross_premium
        premium = self.pricing.premium
        if surcharge := self.contract.product.surcharges.get(self.contract.frequency):
            premium = premium * (1 + self.sheet.given("Instalment surcharge", surcharge, "rate"))
        return self.sheet.derived("Premium paid", premium, "currency", "Yearly, from the tariff")

    @cached_property
    def _for_sum_alone(self) -> Pricing:
        return Pricing(self.pricing.tariff, 0.0, ", no cost for each policy")

    def paid_up_share(self, at: MonthEnds, state: int) -> Term:
        """The share of the sum that is left if premiums stop: the value, as a single premium."""
        contract, month = self.contract, at.rows.keys[0]
        last_premium = 12 * contract.premium_term - 12 // contract.frequency
        if not (
            contract.pays_premiums
            and month <= last_premium
            and contract.model.states[state].premiums
        ):
            return 1.0
        if month <= 0:
            return 0.0

        def single_premium(pricing: Pricing) -> Term:
            line = pricing.paid_up_line(contract.product.reserve_method)
            return at.interpolated(line, f"Single premium{pricing.suffix}", state)[month]

        value = at.transfer(self.bookings.usual, state)[month]
        cost = for_sum = single_premium(self.pricing)
        if self.pricing.policies:
            for_sum = single_premium(self._for_sum_alone)
            value = greatest(value - (cost - for_sum), 0)
        name = contract.in_state(f"Share of the sum if paid up{at.name}", state)
        return self.sheet.derived(name, when(formula(for_sum) > 0, value / for_sum, 0))


def policy_sheets(
    subject: Subject, description: str, figures: Callable[[Holding], Mapping[str, Term]]
) -> list[Sheet]:
    """`figures` gives, by the stage's column, what a part of one policy adds to it."""
    front, row = Sheet("", description), subject.row
    for name, value in row.items():
        if name not in _SHOWN_LATER:
            front.fact(label(name), str(value).lower() if isinstance(value, bool) else value)
    parts = [
        (cells, entry)
        for cells in Book.of(subject.valuation).cells(subject.frame)
        for entry in range(len(cells.rows))
    ]
    in_force = parts[0][0].count[parts[0][1]]
    count = front.given("Count", in_force, note="Each result is for so many policies in force")
    sheets: list[Sheet] = []
    shares = defaultdict(list)
    for cells, entry in sorted(parts, key=lambda part: not part[0].is_main[part[1]]):
        bonus = "bonus account" if cells.contracts.part == Part.ACCOUNT else "bonus sum"
        sheet = front if cells.is_main[entry] else Sheet(bonus, f"What the {bonus} adds")
        holding = Holding(cells, entry, sheet)
        for name, term in figures(holding).items():
            shares[name].append(term * holding.units)
        sheets += [sheet, holding.contract.sheet]
    for name, stored in subject.stored.items():
        if name in shares:
            front.result(name, count * added(shares[name]), stored)
    return sheets
