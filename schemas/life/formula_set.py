"""All formulas of one product, with the names that they may use and the faults between them.

Nothing here counts as a use of a key.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from thiele.schemas.formulas.graph import FormulaGraph, mentions
from thiele.schemas.formulas.syntax import Expression
from thiele.schemas.formulas.text import PROSPECTIVE, FormulaText
from thiele.schemas.life.policies import CLAIM_DATE, POLICIES
from thiele.schemas.life.projection import FLOWS
from thiele.schemas.section import nearest_word
from thiele.schemas.tracing import Place, peek

if TYPE_CHECKING:
    from thiele.schemas.life.products import Product

DEFAULTS = {
    "premium": "instalment",
    "annuity": "0",
    "commission": "basis_commission * premium",
    "expenses": "0",
    "death_benefit": "0",
    "surrender_value": "0",
    "lapse": "basis_lapse",
    "maturity_benefit": "0",
    "reserve": "0",
}
"""The formulas that the run-off reads."""
OF_THE_BASIS = ("basis_lapse", "basis_commission", "basis_mortality")
RESERVED = (
    *("t", "month", "year", "age", "term", "premium_term", "sum_insured", "gross_premium"),
    *("instalment", *OF_THE_BASIS, "fund_return"),
)
FURTHER_NAMES = ("entry_age", "deferral", "premium_frequency", "female", "duration")
"""A product may give these names a meaning of its own."""
_NUMBERS_OF_A_ROW = ("entry_age", "deferral", "premium_frequency", "extra_mortality")
Fault = tuple[Place, str]
_OCCASIONS = {"death_benefit": "death", "maturity_benefit": "maturity"}
_NOT_AHEAD = ("previous()", "present_value()", "t", "fund_return", *OF_THE_BASIS)


class Prospect(NamedTuple):
    """A formula whose present value is asked for."""

    name: str
    basis: str
    occasion: str
    """For whom it counts: "in_force", "death" or "maturity"."""


@dataclass(frozen=True)
class FormulaSet:
    keys: Mapping[str, Any]
    """The product's."""

    @classmethod
    def of(cls, product: "Product") -> Self:
        return cls(vars(product))

    @cached_property
    def named(self) -> dict[str, FormulaText]:
        own: dict[str, FormulaText] = self.keys["formulas"]
        return own | {name: FormulaText(text) for name, text in DEFAULTS.items() if name not in own}

    @cached_property
    def keyed(self) -> dict[Place, FormulaText]:
        """The formulas that stand under a key of their own, but for those of `start`."""
        found: dict[Place, Any] = {(key,): self.keys[key] for key in ("unit_fund", "credited")}
        for key in ("chances", "exit_expenses"):
            found |= {(key, name): text for name, text in vars(self.keys[key]).items()}
        for number, move in enumerate(self.keys["transitions"]):
            found |= {("transitions", number, key): peek(move, key) for key in ("pays", "chance")}
        return {place: text for place, text in found.items() if isinstance(text, FormulaText)}

    @cached_property
    def all(self) -> dict[Place, FormulaText]:
        named: dict[Place, FormulaText] = {("formulas", n): t for n, t in self.named.items()}
        return named | self.keyed | {("start", n): t for n, t in self.keys["start"].items()}

    @cached_property
    def prefix(self) -> str:
        """What stands before the names of the tables and bases that they read."""
        return max(text.prefix for text in self.all.values())

    @cached_property
    def graph(self) -> FormulaGraph:
        return FormulaGraph({name: text.tree for name, text in self.named.items()})

    @cached_property
    def monthly(self) -> set[str]:
        """Every name that the run-off of some stage comes to."""
        replaced = ["lapse"] * (("chances", "lapse") in self.keyed)
        roots = [name for name in [*DEFAULTS, *self.keys["values"]] if name not in replaced]
        return self.graph.needed([*_names(roots), *(text.tree for text in self.keyed.values())])

    @cached_property
    def carried(self) -> set[str]:
        """The formulas whose earlier values are read."""
        texts = [text for name, text in self.named.items() if name in self.monthly]
        earlier = (m for text in [*texts, *self.keyed.values()] for m in mentions(text.tree))
        return {m.name for m in earlier if m.earlier and m.name in self.named}

    @cached_property
    def carried_to_maturity(self) -> set[str]:
        """Those of them that only the month of maturity reads."""
        at_term = {
            "maturity_benefit",
            *(n for n, on in self.keys["values"].items() if on == "maturity"),
        }
        roots = _names(name for name in [*DEFAULTS, *self.keys["values"]] if name not in at_term)
        roots += [text.tree for place, text in self.keyed.items() if place[-1] != "maturity"]
        roots += _names(self.carried)
        trees = [
            self.named[n].tree for n in self.graph.needed(roots, earlier=False) if n in self.named
        ]
        return self.carried - {
            m.name for tree in [*roots, *trees] for m in mentions(tree) if m.earlier
        }

    @cached_property
    def given_at_start(self) -> set[str]:
        """The formulas whose value at time 0 is their `start`, or else 0."""
        return {*self.keys["start"], *(name for name in self.carried if self._recurs(name))}

    @cached_property
    def used(self) -> set[str]:
        starts = [text.tree for text in self.keys["start"].values()]
        return self.monthly | self.graph.needed(starts)

    @cached_property
    def opening_columns(self) -> list[str]:
        """Those that only `start` reads. Future business may leave them empty."""
        return [name for name in self.keys["columns"] if name not in self.monthly]

    @cached_property
    def indexed(self) -> dict[str, str]:
        """Those of them that start a formula which could never grow from 0, each with its name.

        Such an amount, as a cover that rises by a factor, was there at issue too.
        """
        reads = {name: self.graph.needed([text.tree]) for name, text in self.keys["start"].items()}
        own = [name for name, read in reads.items() if read and read <= {*self.opening_columns}]
        nil = self.graph.staying_nil(n for n in self.named if n in own or n not in reads)
        return {column: name for name in own if name in nil for column in sorted(reads[name])}

    @cached_property
    def balances(self) -> list[str]:
        """The rest of them: what a policy has built up since its issue."""
        return [name for name in self.opening_columns if name not in self.indexed]

    @cached_property
    def account(self) -> str | None:
        """What a withdrawal lowers: the one start behind the reserve and the surrender value."""
        names = ("reserve", "surrender_value")
        at_once = (self.needs(name, at_start=True) for name in names)
        at_all = (self.graph.needed(_names([name])) for name in names)
        for behind in (at_once, at_all):
            if len(found := {*self.keys["start"]}.intersection(*behind)) == 1:
                return str(found.pop())
        return None

    @cached_property
    def own_rates(self) -> set[str]:
        """Of "mortality" and "lapse": those that a formula gives with no regard to the basis."""
        lapse = self.keyed.get(("chances", "lapse"), self.named["lapse"])
        texts = {"mortality": self.keyed.get(("chances", "death")), "lapse": lapse}
        return {
            key
            for key, text in texts.items()
            if text and text != "0" and f"basis_{key}" not in self.graph.needed([text.tree])
        }

    @property
    def states(self) -> list[str]:
        """Those that formulas may name."""
        of_two = self.keys["lives"] == "last_survivor" and self.keys["number_of_lives"] == 2
        return ["both", "first", "second"] if of_two else self.keys["states"]

    @cached_property
    def states_named(self) -> set[str]:
        calls = (call for text in self.all.values() for call in text.calls("state"))
        return {call.parts[0].word for call in calls}

    @cached_property
    def timed_states(self) -> list[str]:
        """Those in which it matters how long a policy has been there."""
        moves = self.keys["transitions"]
        timed = {peek(move, "source") for move in moves if peek(move, "by") == "claim_duration"}
        for key in ("deferred_months", "select_months"):
            timed |= {state for state, months in self.keys[key].items() if months}
        return [state for state in self.keys["states"] if state in timed]

    @cached_property
    def reserving_basis(self) -> str | None:
        """That of the first `annuity_value` or `present_value` in the reserve."""
        needs = self.needs("reserve")
        texts = (text for name, text in self.named.items() if name in needs)
        calls = (call for text in texts for call in text.calls("annuity_value", "present_value"))
        return next((self.prefix + c.parts[c.word == "present_value"].word for c in calls), None)

    def prospect(self, call: Expression) -> Prospect:
        name, basis, *said = (part.word for part in call.parts)
        occasion = (
            said[0] if said else self.keys["values"].get(name, _OCCASIONS.get(name, "in_force"))
        )
        return Prospect(name, self.prefix + basis, occasion)

    def needs(self, name: str, *, at_start: bool = False) -> set[str]:
        """What a formula comes to within its own month, or at time 0."""
        known = self.given_at_start if at_start else ()
        return self.graph.needed(_names([name]), earlier=False, known=known)

    def is_built_in(self, name: str) -> bool:
        return not any(name in own for own in (self.named, *self._givens.values()))

    def faults(self) -> list[Fault]:
        """Those of the first sort that occurs, since later checks rely on earlier ones."""
        sorts = (self._clashes, self._unknown_names, self._circle, self._misuses)
        return next(filter(None, (list(sort()) for sort in sorts)), [])

    @property
    def _givens(self) -> dict[str, Any]:
        return {key: self.keys[key] for key in ("parameters", "columns")}

    def _recurs(self, name: str) -> bool:
        return name in self.graph.needed([self.named[name].tree])

    def _clashes(self) -> Iterator[Fault]:
        taken = dict.fromkeys(RESERVED, "a name that Thiele gives")
        for key, names in {"formulas": self.named, **self._givens}.items():
            for name in names:
                place = (key,) if key == "columns" else (key, name)
                if name in taken:
                    yield place, f'"{name}" is {taken[name]}. Choose another'
                taken[name] = f'among "{key}" already'
                if name in DEFAULTS:
                    taken[name] = "the name of a formula that the run-off reads"
        for name in self.keys["columns"]:
            is_usual = name in (*POLICIES.names, CLAIM_DATE.name)
            if is_usual and name not in (*_NUMBERS_OF_A_ROW, *RESERVED):
                yield ("columns",), f'"{name}" is a column that has its meaning already'
        for name in self.keys["values"]:
            if name in (*FLOWS, "in_force", "scenario") or name.endswith("_error"):
                yield ("values", name), "would share its column with one of the projection's own"

    def _unknown_names(self) -> Iterator[Fault]:
        known = [*self.named, *self.keys["parameters"], *self.keys["columns"], *RESERVED]
        known += FURTHER_NAMES
        for place, text in self.all.items():
            for name, at, _ in mentions(text.tree):
                if name not in known and not name.endswith("()"):
                    hint = nearest_word(name, known)
                    if name in self.keys["states"]:
                        hint = f"For the state, write state({name})."
                    elif not hint.startswith("Did"):
                        hint = 'Give it under "formulas", "parameters" or "columns".'
                    yield place, f'at character {at}, the name "{name}" is unknown. {hint}'
        for key in ("start", "values"):
            for name in self.keys[key]:
                if name not in self.named:
                    yield (key, name), f"names no formula. {nearest_word(name, self.named)}"

    def _circle(self) -> Iterator[Fault]:
        if fault := self.graph.fault():
            yield ("formulas", fault[0]), fault[1]

    def _misuses(self) -> Iterator[Fault]:
        for place, text in self.all.items():
            for part in text.tree.walk():
                listed = self.keys["parameters"].get(part.word)
                if part.kind == "entry" and not isinstance(listed, list):
                    yield place, f'at character {part.at}, "{part.word}" is no list of parameters'
            for name, at, earlier in mentions(text.tree):
                if reason := self._misuse(place, name, earlier=earlier):
                    yield place, f'at character {at}, "{name.removesuffix("()")}" {reason}'
            calls = text.calls("state", "annuity_value")
            for state in (part for call in calls for part in call.parts[call.word != "state" :]):
                if state.word not in self.states:
                    hint = nearest_word(state.word, self.states)
                    yield place, f'at character {state.at}, "{state.word}" is no state. {hint}'
            for call in text.calls(*PROSPECTIVE):
                if reason := self._no_prospect(self.prospect(call)):
                    yield place, f"at character {call.at}, {call.word} {reason}"
            moves_by_formula = any(own[-1] == "chance" for own in self.keyed)
            if moves_by_formula and any(text.calls("annuity_value")):
                yield place, 'annuity_value needs a "rate" for every transition, not a "chance"'

    def _no_prospect(self, prospect: Prospect) -> str | None:
        if self._by_state:
            return "is for a policy with one state. With several, use annuity_value"
        if (
            prospect.occasion not in ("in_force", "death", "maturity")
            or prospect.name == "surrender_value"
        ):
            return "counts an amount for in_force, death or maturity, and knows no lapses"
        if unknown := sorted(self.needs(prospect.name) & {*_NOT_AHEAD}):
            return (
                f'cannot value "{prospect.name}", which needs {unknown[0].removesuffix("()")}. It '
                "takes only what the row, the tables and the months since issue settle"
            )
        return None

    def _misuse(self, place: Place, name: str, *, earlier: bool) -> str | None:
        if place[0] == "start" and (name in self.named or name in ("previous()", "fund_return")):
            return "is not known before the first month. A start comes from the policy's row"
        if place[0] == "start" and name in ("present_value()", *OF_THE_BASIS, *self._by_state):
            return "cannot stand in a start, which comes from the policy's row"
        if name == "duration" and self.is_built_in(name) and not self.keys["select_months"]:
            return 'counts the months in a state, and needs "select_months". Since issue is "month"'
        if earlier and self._by_state & self.needs(name):
            return "differs by state, so it has no one earlier value"
        return None

    @property
    def _by_state(self) -> set[str]:
        """The names whose values differ by state."""
        if not self.keys["states"] and self.keys["lives"] != "last_survivor":
            return set()
        own = {"duration"} if self.is_built_in("duration") else set()
        return {"state()", "annuity_value()", "basis_lapse", *own}


def _names(names: Iterable[str]) -> list[Expression]:
    return [Expression("name", 0, word=name) for name in names]
