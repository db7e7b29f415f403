"""What the policies of a formula product hold at time 0, which is the end of the month before."""

from dataclasses import dataclass

import numpy as np

from thiele.pipeline.arrays import Floats
from thiele.pipeline.caching import cached_property
from thiele.pipeline.findings import refusal
from thiele.pipeline.formulas.interpreter import Cause, Watched, worst
from thiele.pipeline.formulas.notation import NIL, Quantity, added, fixed, when
from thiele.pipeline.life.formula.policies import FormulaPolicies
from thiele.pipeline.life.formula.scope import Scope, start_of
from thiele.schemas.life.formula_set import OF_THE_BASIS


@dataclass(frozen=True)
class AtTimeZero:
    """For one policy of each row. A fault is raised as soon as a figure is asked for."""

    policies: FormulaPolicies

    @cached_property
    def reserve_by_state(self) -> Quantity:
        needs = self.policies.formulas.needs("reserve", at_start=True)
        if self.policies.basis is None and (assumed := sorted(needs & {*OF_THE_BASIS})):
            reason = (
                f"reads {assumed[0]} at time 0, but a booked reserve hangs on no stage's basis. "
                "Use rate(TABLE) or a parameter"
            )
            product = self.policies.cells.contracts.tariff.name
            raise refusal(f"products.{product}.formulas.reserve", reason)
        return self._held("reserve")

    @property
    def reserve(self) -> Quantity:
        return self.policies.in_own_state(self.reserve_by_state)

    @property
    def reserves(self) -> Floats:
        """Of the rows, with their count."""
        cells = self.policies.cells
        return self.reserve.by_row(len(cells.rows)) * cells.count

    @property
    def surrender_value(self) -> Quantity:
        return self.policies.in_own_state(self._held("surrender_value"))

    @property
    def annual_premium(self) -> Quantity:
        """Over the twelve months of the current policy year, in the present state.

        What is carried from month to month, such as an index, keeps its first projected value.
        """
        policies, cells = self.policies, self.policies.cells
        runs = fixed(cells.year < cells.contracts.term[cells.contract])
        first = Scope(policies, policies.moment(cells.positions.month), NIL, label=", first month")
        carried = policies.formulas.needs("premium") & policies.formulas.given_at_start

        def premium(month: int) -> Quantity:
            since_issue = 12 * cells.year + month
            time, label = fixed(since_issue - cells.positions.month), f", month {month + 1}"
            scope = Scope(policies, policies.moment(since_issue), time, label=label)
            scope.known |= {name: first.name(name) for name in sorted(carried)}
            return self._sound(scope, "premium", runs)

        pays = policies.states.model.each_state("premiums")
        return policies.in_own_state(added(map(premium, range(12))) * pays)

    @property
    def death_benefit(self) -> Quantity:
        """In the first projected month, if the fund stands still."""
        policies, at = self.policies, self.policies.cells.positions
        runs = (at.month > 0) & (at.month < 12 * policies.cells.contracts.term[at.contract])
        scope = Scope(policies, policies.moment(at.month), NIL)
        return policies.in_own_state(self._sound(scope, "death_benefit", fixed(runs)))

    @property
    def maturity_benefit(self) -> Quantity:
        """Of the policies that stand at their term."""
        policies, at = self.policies, self.policies.cells.positions
        matures = at.month == 12 * policies.cells.contracts.term[at.contract]
        scope = Scope(policies, policies.moment(at.month), NIL, label=", at the term")
        return policies.in_own_state(self._sound(scope, "maturity_benefit", fixed(matures)))

    def figures(self) -> dict[str, Quantity]:
        """Those of the stage `reserves`. No method but the formula gives a reserve."""
        cells = self.policies.cells
        reserves = ("reserve", "net_reserve", "zillmer_reserve", "gross_reserve")
        return dict.fromkeys(reserves, self.reserve) | {
            "sum_insured": cells.insured,
            "surrender_value": self.surrender_value,
            "annual_premium": self.annual_premium,
        }

    def _held(self, name: str) -> Quantity:
        """The formula in the month that has just ended, with each `start` in place.

        Where it still needs an earlier value, that is the `start` too, and so nothing is paid in.
        """
        policies, month = self.policies, self.policies.cells.positions.month
        scope = Scope(policies, policies.moment(month - 1), fixed(-1), label=", at time 0")
        needs = policies.formulas.needs(name, at_start=True)
        if "previous()" in needs:
            scope.known |= dict.fromkeys(("instalment", "premium"), Watched(NIL))
        for known in sorted(needs & policies.formulas.given_at_start):
            scope.known[known] = start_of(policies, known)
        return self._sound(scope, name, fixed(month > 0))

    def _sound(self, scope: Scope, name: str, counts: Quantity) -> Quantity:
        policies, (value, fault) = self.policies, scope.name(name)
        counts *= fixed(policies.goes_on)
        infinite = Cause(f"formulas.{name}", "is not a finite number")
        fault = worst([fault, policies.causes.unless_finite(value, infinite)])
        codes = when(counts, policies.in_own_state(fault)).by_row(len(policies.cells.rows))
        if len(faulty := np.flatnonzero(codes)):
            raise policies.refusal(faulty[0], int(codes[faulty[0]]), "at time 0")
        return when(counts, value)
