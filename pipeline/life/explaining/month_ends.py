"""The reserve and the surrender value at any month end."""

from collections.abc import Callable
from functools import partial

import numpy as np

from thiele.pipeline.arrays import Ints
from thiele.pipeline.caching import cached_property
from thiele.pipeline.formulas.cells import Term, greatest, is_number
from thiele.pipeline.life.benefits import annuity_ahead
from thiele.pipeline.life.explaining.booking import Booking, Bookings
from thiele.pipeline.life.explaining.pricing import Line
from thiele.pipeline.life.explaining.rows import NOTHING, Rows, Series, added
from thiele.pipeline.life.monthly import PREMIUM_AHEAD


class MonthEnds:
    """Balances of one policy after as many months from issue as the keys of `rows` say.

    `later` moves each row on by so many months. Each column appears when it is first asked for.
    """

    def __init__(self, bookings: Bookings, rows: Rows, name: str = "", later: int = 0) -> None:
        self.bookings, self.rows, self.name, self.later = bookings, rows, name, later
        self.contract = bookings.contract
        self._made: dict[str, Series] = {}

    def _amount(self, label: str, state: int, of: Callable[[int, int], Term], note: str) -> Series:
        """`of` takes the row's key and its policy year. Before cover starts there is nothing."""
        label = self.contract.in_state(label + self.name, state)
        if label not in self._made:

            def in_row(key: int) -> Term:
                month = key + self.later
                return of(key, month // 12) if 0 < month <= 12 * self.contract.term else 0.0

            self._made[label] = self.rows.amount(label, in_row, note)
        return self._made[label]

    @cached_property
    def _month_of_year(self) -> Ints:
        return np.array([(key + self.later) % 12 for key in self.rows.keys], dtype=np.int64)

    @cached_property
    def _passed(self) -> Series:
        return self.rows.if_any(f"Part of the year passed, u{self.name}", self._month_of_year / 12)

    @cached_property
    def _premium_ahead(self) -> Series:
        ahead = PREMIUM_AHEAD[self.contract.frequency, self._month_of_year]
        return self.rows.if_any(f"Part of the premium paid ahead{self.name}", ahead)

    @cached_property
    def _annuity_ahead(self) -> Series:
        ahead = annuity_ahead(self.contract.product)[self._month_of_year]
        return self.rows.if_any(f"Part of the annuity paid ahead{self.name}", ahead)

    def interpolated(self, line: Line, name: str, state: int) -> Series:
        def between(key: int, k: int) -> Term:
            if not (key + self.later) % 12:
                return line.reserve[state][k]
            u = self._passed[key]
            straight = (1 - u) * line.reserve[state][k] + u * line.reserve[state][k + 1]
            exact = self.contract.product.between_anniversaries == "exact"
            return straight + self._bend(line, state, k, u) if exact else straight

        return self._amount(f"{name}, interpolated", state, between, "Between anniversaries")

    def _bend(self, line: Line, state: int, k: int, u: Term) -> Term:
        """The exact reserve less the straight line."""
        contract, valuer = self.contract, self.bookings.pricing.valuer

        def closing(state: int) -> Term:
            return line.payments.end[state][k] + line.reserve[state][k + 1]

        def year_end(chance: Callable[[int], Term]) -> Term:
            return closing(state) + added(
                chance(m)
                * (line.payments.on_move[m][k] + contract.after(m, closing) - closing(state))
                for m in contract.out_of(state)
            )

        now = year_end(lambda m: valuer.chances.over(1 - u, m, k)) * valuer.discount[k] ** (1 - u)
        opening = year_end(lambda m: valuer.chances.yearly[m][k]) * valuer.discount[k]
        return now - (1 - u) * opening - u * closing(state)

    def _ahead(self, line: Line, state: int, key: int, k: int) -> Term:
        due = line.premium * self.contract.premium_due[state][k]
        return 0.0 if is_number(due, 0) else due * self._premium_ahead[key]

    def _paid_out(self, line: Line, state: int, key: int, k: int) -> Term:
        annuity = line.payments.start[state][k] + line.payments.end[state][k]
        return 0.0 if is_number(annuity, 0) else annuity * self._annuity_ahead[key]

    def unfloored(self, line: Line, name: str, state: int) -> Series:
        between = self.interpolated(line, name, state)
        return self._amount(
            name,
            state,
            lambda key, k: (
                between[key]
                + self._ahead(line, state, key, k)
                - self._paid_out(line, state, key, k)
            ),
            "With premiums paid ahead, less annuity paid ahead",
        )

    def unearned(self, booking: Booking, state: int) -> Series:
        if self.contract.is_single:
            return NOTHING
        ahead = partial(self._ahead, booking.booked, state)
        return self._amount(f"Unearned premium{booking.name}", state, ahead, "Π paid ahead")

    def transfer(self, booking: Booking, state: int) -> Series:
        """What a surrender or a paid-up policy is given, where the product allows either."""
        line, same = booking.surrender, booking.surrender is booking.booked
        name = "Reserve" if same else "Reserve for surrender"
        between = self.interpolated(line, name + booking.name, state)
        return self._amount(
            f"Value on leaving{booking.name}",
            state,
            lambda key, k: (
                self.bookings.kept * greatest(between[key] + self._ahead(line, state, key, k), 0)
            ),
            "Floored at 0, less the surrender charge",
        )

    def surrender_value(self, booking: Booking, state: int, key: int) -> Term:
        until = self.contract.all.surrender_until[self.contract.index, state]
        return self.transfer(booking, state)[key] if key + self.later <= until else 0.0

    def booked(self, booking: Booking, state: int) -> Series:
        line = booking.booked
        between = self.interpolated(line, f"Reserve{booking.name}", state)
        until = self.contract.all.surrender_until[self.contract.index, state]

        def floored(key: int, k: int) -> Term:
            ahead = self._ahead(line, state, key, k)
            if self.contract.is_single:
                reserve = greatest(between[key] + ahead, 0)
            else:
                reserve = greatest(between[key], 0) + ahead
            reserve = reserve - self._paid_out(line, state, key, k)
            if booking.floored and key + self.later <= until:
                return greatest(reserve, self.transfer(booking, state)[key])
            return reserve

        note = "Floored at 0, with premiums paid ahead, less annuity paid ahead"
        return self._amount(f"Booked reserve{booking.name}", state, floored, note)
