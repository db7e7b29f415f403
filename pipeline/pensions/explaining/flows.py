"""The sheet on which awards become pensions in force, payments by year, and their value."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from thiele.pipeline.formulas.cells import Cell, Term, least, sumproduct, total
from thiele.pipeline.formulas.sheets import GridColumn, Sheet
from thiele.pipeline.pensions.expected_benefits import DRAWING
from thiele.pipeline.pensions.explaining.awards import ShownAward
from thiele.pipeline.pensions.explaining.timeline import ByYear, MemberYears
from thiele.pipeline.pensions.payments import (
    CHILDREN,
    DEATH,
    DISABILITY,
    EVENTS,
    LEAVING,
    RETIREMENT,
    SPOUSE,
)

Share = Callable[[int, int], Term]
"""Of an event's awards in a year."""


def nothing(t: int) -> Term:
    return 0


class Starting(NamedTuple):
    """The yearly pensions that start at t, t + ½ and t + 1."""

    at_start: ByYear = nothing
    at_middle: ByYear = nothing
    at_end: ByYear = nothing


def _sum(parts: Sequence[ByYear]) -> ByYear:
    return lambda t: sum(part(t) for part in parts)


def _times(factor: Term, term: Term) -> Term:
    """Leaves out of a formula what is certain to be 0."""
    return 0 if any(isinstance(x, int) and x == 0 for x in (factor, term)) else factor * term


class Flows:
    def __init__(
        self,
        line: MemberYears,
        name: str,
        about: str,
        awards: Sequence[ShownAward] = (),
        share: Share | None = None,
    ) -> None:
        self.line, self.person, self.terms = line, line.person, line.person.terms
        self.sheet = Sheet(name, f"{about}, for one person. Amounts include their chance.")
        self.grid = self.sheet.grid("Pensions in force and payments", line.rows)
        self.grid.given("Time t", range(line.rows), "years")
        self._paid: dict[int, list[ByYear]] = defaultdict(list)
        self._own: dict[int, list[ByYear]] = defaultdict(list)
        self._died: tuple[list[ByYear], list[ByYear]] = ([], [])
        for award in awards:
            self._take(award, share)
        if not self.person.is_active:
            pension = self.person.amount("pension")
            self._hold(
                int(DRAWING[self.person.lives.status[0]]), Starting(lambda t: 0 if t else pension)
            )
        if any(self._died):
            self._survivors()
        self.paid = {month: self._total(month) for month in sorted(self._paid)}
        values = [sumproduct(column, line.discount(month)) for month, column in self.paid.items()]
        self.value: Cell = self.sheet.derived("Present value", total(*values), "currency")

    def _money(self, label: str, of_year: ByYear) -> GridColumn:
        return self.grid.derived(label, of_year, "currency")

    def _total(self, month: int) -> GridColumn:
        when = {0: "t", 6: "t + ½", 12: "t + 1"}.get(month, f"t + {month}/12")
        return self._money(f"Paid at {when}", _sum(self._paid[month]))

    @property
    def _rise(self) -> Term:
        return 1 + self.person.given("Increase of pensions", self.terms.rise - 1, "rate")

    @property
    def _ahead(self) -> Term:
        return self.person.given("Paid at a year's start", self.terms.ahead, "rate", "(f + 1)/2f")

    def _take(self, award: ShownAward, share: Share | None) -> None:
        event, chance = award.event, self.line.chances.of[award.event]

        def of_year(t: int) -> Term:
            if not self.line.happens(event, t):
                return 0
            return _times(share(event, t) if share else 1, chance[t] * award.amount(t))

        label = f"{'Lump sum' if award.once else 'Pension awarded'} on {EVENTS[event]}"
        expected = self._money(label, of_year).__getitem__
        if award.once:
            self._paid[self.line.month(event)].append(expected)
        elif event == DEATH:
            self._died[0].append(expected)
        else:
            self._hold(
                event, Starting(expected) if event == RETIREMENT else Starting(at_middle=expected)
            )

    def _hold(self, benefit: int, starting: Starting) -> None:
        """A pension on the life of the row itself."""
        line = self.line
        if benefit == SPOUSE:
            self._run_off(
                "Spouse's pension", starting, line.rate("spouse_mortality"), line.rate("remarriage")
            )
        elif benefit == CHILDREN:
            ends = self.terms.orphan_end_age - self.person.age
            self._certain(
                "Orphan's pension",
                lambda t: starting.at_start(0) * self._rise**t if t < ends else 0,
            )
        else:
            label = {RETIREMENT: "Old-age", LEAVING: "Leaver's", DISABILITY: "Disability"}[benefit]
            q = line.rate("disabled_mortality" if benefit == DISABILITY else "mortality")
            self._run_off(f"{label} pension", starting, q, None, line.length * (benefit == LEAVING))

    def _certain(self, label: str, of_year: ByYear) -> None:
        in_force = self._money(f"{label} in force at t", of_year)
        self._paid[0].append(lambda t: self._ahead * in_force[t])
        self._paid[12].append(lambda t: (1 - self._ahead) * in_force[t])

    def _run_off(
        self, label: str, starting: Starting, q: GridColumn, h: GridColumn | None, begins: int = 0
    ) -> None:
        """With remarriage `h` it is a spouse's pension, and else the member's own."""

        def rise(t: int) -> Term:
            return self._rise if t >= begins else 1

        def marrying(t: int) -> Term:
            return least(h[t], 1 - q[t]) if h and self.person.model.basis.remarriage else 0

        def joined(t: int) -> Term:
            return _times(starting.at_middle(t), (1 - q[t]) / (1 - q[t] / 2))

        def staying(t: int) -> Term:
            return in_force[t] * (1 - q[t] - marrying(t))

        def of_year(t: int) -> Term:
            carried = (
                (staying(t - 1) + joined(t - 1)) * rise(t - 1) + starting.at_end(t - 1) if t else 0
            )
            return carried + starting.at_start(t)

        def closing(t: int) -> Term:
            lump_sum = (
                self.person.of_plan("remarriage_lump_sum", "number") if self.terms.remarriage else 0
            )
            return (1 - self._ahead) * staying(t) + _times(
                marrying(t), _times(lump_sum, in_force[t])
            )

        in_force: GridColumn = self._money(f"{label} in force at t", of_year)
        payments: dict[int, ByYear] = {
            0: lambda t: self._ahead * in_force[t] if t >= begins else 0,
            6: lambda t: _times(0.5, starting.at_middle(t)) if t >= begins else 0,
            12: lambda t: closing(t) if t >= begins else 0,
        }
        for month, paid in payments.items():
            self._paid[month].append(paid)
            self._own[month] += [paid] * (h is None)
        if h is None:
            self._died[0].append(lambda t: in_force[t] * q[t])
            self._died[1].append(lambda t: _times(rise(t), starting.at_middle(t) - joined(t)))

    def _survivors(self) -> None:
        terms, person = self.terms, self.person
        if terms.child:
            children = self.line.rate("children", "number")

            def for_children(month: int, t: int) -> Term:
                return _times(
                    person.of_plan("child_pension") * children[t], _sum(self._own[month])(t)
                )

            for month in list(self._own):
                self._paid[month].append(partial(for_children, month))
        if terms.spouse or terms.orphan:
            middle = self._money("Pension ended by death at t + ½", _sum(self._died[0]))
            end = self._money("Pension begun at t + ½ and ended by t + 1", _sum(self._died[1]))
            if terms.spouse and person.lives.married[0] != 0:
                self._spouses(middle, end)
            if terms.orphan:
                self._orphans(middle, end)

    def _spouses(self, middle: GridColumn, end: GridColumn) -> None:
        line, lives, share = self.line, self.person.lives, self.person.of_plan("spouse_pension")
        is_named, dying = not np.isnan(lives.spouse_age[0]), None
        if is_named:
            gap, born = int(lives.age[0] - lives.spouse_age[0]), int(lives.spouse_birth_year[0])
            gaps = np.full(line.rows, gap)
            dying = line.given(
                "Spouse's mortality before", line.values("mortality", -gap, spouse_born=born)
            )
            q, today = dying, self.person.given("married", lives.married[0], "rate")
            married: GridColumn = self.grid.derived(
                "Spouse alive at t", lambda t: married[t - 1] * (1 - q[t - 1]) if t else today
            )
        else:
            gaps = line.values("spouse_age_gap").astype(np.int64) * (1 - 2 * lives.sex[0])
            own = np.full(line.rows, lives.married[0])
            married = line.rate("married") if np.isnan(own[0]) else line.given("married", own)

        def starts(gap: int, ended: GridColumn, part: float, t: int) -> Term:
            alive = 1 - part * dying[t] if dying else 1
            return share * married[t] * alive * ended[t] if gaps[t] == gap else 0

        for gap in dict.fromkeys(gaps.tolist()):
            born = int(lives.spouse_birth_year[0] if is_named else lives.birth_year[0] + gap)
            who = f"spouse {abs(gap)} years {'older' if gap < 0 else 'younger'}"
            q_after, h = (
                line.given(f"{key}, {who}", line.values(key, -gap, spouse_born=born))
                for key in ("spouse_mortality", "remarriage")
            )
            starting = Starting(
                nothing, partial(starts, gap, middle, 0.5), partial(starts, gap, end, 1)
            )
            self._run_off(f"Pension of a {who}", starting, q_after, h)

    def _orphans(self, middle: GridColumn, end: GridColumn) -> None:
        line, share = self.line, self.person.of_plan("orphan_pension")
        children = line.rate("children", "number")
        ends = np.arange(line.rows) + self.terms.orphan_end_age - line.values("child_age")
        self.grid.given("Orphans of this year are too old at", ends, "years")
        self._paid[6].append(lambda t: share * children[t] * middle[t] / 2 if ends[t] > t else 0)
        added = self._money(
            "New orphans' pensions, without rises since time 0",
            lambda t: (
                share
                * children[t]
                * (middle[t] * self._rise + end[t])
                / self._rise ** (line.time[t] + 1)
            ),
        )

        def of_year(t: int) -> Term:
            entitled = np.append(ends[:t] > t, False)
            edges = np.flatnonzero(np.diff(entitled, prepend=False)).reshape(-1, 2).tolist()
            return (
                total(*(added[a:b] for a, b in edges)) * self._rise ** line.time[t] if edges else 0
            )

        self._certain("Orphans' pensions", of_year)
