"""What a life insurance product promises, and how it is priced."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator
from pydantic_core import InitErrorDetails, PydanticCustomError

from thiele.schemas.assumptions.rates import Probability
from thiele.schemas.formulas.text import FormulaText
from thiele.schemas.life.formula_keys import FormulaKeys, Written
from thiele.schemas.life.formula_set import FormulaSet
from thiele.schemas.references import BasisName
from thiele.schemas.section import (
    Amount,
    Day,
    Overlay,
    Section,
    Share,
    Usual,
    WholeKey,
    YearlyRate,
    nearest_word,
)

Frequency = Literal[1, 2, 3, 4, 6, 12]
Multiple = Annotated[float, Field(ge=0, le=1000), Usual(49, "of the sum insured")]
MOST_LIVES = 4
MOST_FIRST_PREMIUMS = 4
"""Acquisition may cost a whole yearly premium and more, but less than so many."""
_OF_A_TARIFF = ("generations", "between_anniversaries", "growth", "lapses_after_premiums")
_OF_MONTHLY_STATES = ("states", "transitions", "deferred_months", "select_months")


class Cost(Section):
    """A cost in the tariff, due at the start of each year that it applies to."""

    on: Literal["sum", "premium", "premium_total", "policy"]
    """The sum insured, the yearly tariff premium, that times the premium term, or each policy."""
    when: Literal["issue", "premium_term", "after_premiums", "term"]
    """Once at issue, while premiums are paid, after they end, or throughout."""
    rate: Amount
    """A share of what it is on; for each policy, an amount. At issue it may pass one premium."""

    @model_validator(mode="after")
    def _is_a_share(self) -> Self:
        first_premium = (self.on, self.when) == ("premium", "issue")
        if self.on != "policy" and self.rate >= (MOST_FIRST_PREMIUMS if first_premium else 1):
            raise ValueError(f"a rate is a share: for {self.rate:g} % write {self.rate / 100:g}")
        return self


class ZillmerCap(Section):
    """The most of the acquisition costs that may be set against the reserve."""

    on: Literal["sum", "premium_total"]
    """What the cap is a share of."""
    rate: Share
    """That share."""


class Transition(Section):
    """A move between two states."""

    source: str = Field(alias="from")
    """The state at the start of the year."""
    to: str
    """The state at its end."""
    rate: Probability | None = None
    """The yearly probability, already dependent. Without it, the `mortality` of each basis."""
    pays: Multiple | FormulaText | None = 0.0
    """Times the sum insured, at the year's end. A `formula` product pays as for a claim, and may
    give a formula for the amount."""
    by: Literal["policy_year", "claim_duration"] | None = None
    """What the durations of its table count: years since issue, which is the default, or in a
    `formula` product the years since the state began."""
    chance: Written | None = None
    """In a `formula` product: a formula for the chance within a month, in place of `rate`."""
    waiting_months: int = Field(default=0, ge=0, le=120)
    """In a `formula` product: for so many months from issue, the move pays nothing, and is made
    only if it is a death."""

    @property
    def is_monthly(self) -> bool:
        """It has a key that only a `formula` product takes."""
        keys = vars(self)
        by_formula = isinstance(keys["pays"], str) or keys["chance"] is not None
        return by_formula or keys["by"] == "claim_duration" or keys["waiting_months"] > 0


class Pricing(Section):
    """The keys that a tariff generation may change."""

    basis: BasisName | None = None
    """The tariff's interest and mortality. Needed wherever a premium or reserve is computed."""
    alpha: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """Acquisition cost, once, as a share of the sum insured."""
    beta: Annotated[float, Field(ge=0, lt=1), Usual(0.4, "of each premium")] = 0.0
    """Collection cost, as a share of each premium."""
    gamma: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """Administration cost, each year, as a share of the sum insured."""
    costs: list[Cost] = []
    """Further costs."""
    surcharges: dict[WholeKey, Annotated[Share, Usual(0.2, "of the premium")]] = {}
    """By premium frequency: what is added to the tariff premium for paying in instalments."""
    premium_growth: YearlyRate = 0.0
    """The rise of the premium at each anniversary. A `gross_premium` is then the first year's."""
    true_premiums: bool = False
    """The tariff values premiums in the instalments in which they are paid, and which stop at
    death, and not as one yearly premium."""
    true_days: bool = False
    """Each instalment of an annuity is valued on its own day, which is the day of the month of
    the `issue_date`."""
    zillmer_cap: ZillmerCap | None = None
    """Limits the acquisition costs in the Zillmer and gross reserves."""
    alpha_spread: int | None = Field(default=None, ge=1, le=50)
    """Years over which the surrender value bears the acquisition costs; it floors the reserve."""
    reserve_method: Literal["net", "zillmer", "gross"] = "gross"
    """Which reserve is booked."""
    reserve_premium: Literal["tariff", "paid", "lower"] = "tariff"
    """The premium that the booked gross reserve counts on: the tariff's, the row's `gross_premium`,
    or the lower of the two. Surrender values stay the tariff's."""
    reserving_basis: BasisName | None = None
    """A second basis for the booked reserve, used where it gives more than the tariff's."""
    surrender_charge: Share | None = None
    """The share of the reserve kept on surrender. Giving it gives any kind a surrender value."""


class Generation(Pricing, Overlay):
    """Changes to the tariff for later policies. What it leaves out stays as it was before."""

    issued_from: Day
    """The first issue date that it applies to."""


class Product(FormulaKeys, Pricing):
    """What a policy promises, and its tariff."""

    kind: Literal[
        "term", "whole_life", "endowment", "pure_endowment", "annuity", "fixed_term", "multi_state",
        "formula",
    ]  # fmt: skip
    """The kind of benefit."""
    like: str | None = None
    """Another product to start from. A key given here replaces its key, and tables such as
    `formulas` are merged key by key."""
    participating: bool = False
    """Policyholders share in its profit."""
    generations: list[Generation] = []
    """Later tariffs, chosen by issue date."""
    between_anniversaries: Literal["linear", "exact"] = "linear"
    """How the reserve runs within a policy year."""
    lapses_after_premiums: bool = True
    """With `false`, no policy lapses once its premium term is over, or once it is paid up."""

    frequency: Frequency = 1
    """Instalments a year of an annuity, or of what a state pays."""
    in_arrears: bool = False
    """Instalments fall at the end of their period."""
    guarantee_years: int = Field(default=0, ge=0, le=100)
    """For so many years after its start, an annuity pays at least what it began with."""
    growth: YearlyRate = 0.0
    """The yearly rise of every benefit, from an annuity's start or else from issue."""
    sum_insured_at: Literal["start", "valuation"] = "start"
    """A rising annuity's row gives its first amount, or that of the valuation date."""
    schedule: (
        Literal["level", "rising", "falling", "loan"]
        | Annotated[list[Multiple], Field(min_length=1)]
    ) = "level"
    """How the death benefit or annuity runs. A list gives multiples of the sum by year."""
    loan_interest: YearlyRate | None = None
    """The interest on the loan, repaid by level yearly amounts, whose balance is insured."""
    refund: Literal["premiums", "reserve"] | None = None
    """Paid on death besides any sum: the premiums so far, or the net reserve."""
    refund_share: Share = 1.0
    """The share that is refunded."""
    paid_at_death: bool = False
    """The tariff pays a claim at the moment of death, not at the year's end."""

    lives: Literal["single", "first_death", "last_survivor", "reversionary", "number_alive"] = (
        "single"
    )
    """Whose life is insured."""
    number_of_lives: int = Field(default=2, ge=2, le=MOST_LIVES)
    """For `first_death` and `last_survivor`."""
    survivor_share: Annotated[float, Field(ge=0, le=1000), Usual(4, "of the annuity")] = 1.0
    """Of an annuity: what the second life gets after the first, or the last survivors get."""
    pays_by_number_alive: list[Multiple] = Field(default=[], max_length=MOST_LIVES)
    """For `number_alive`: the annuity as a multiple of the sum with one, two, … lives left."""
    central_age: float | None = Field(default=None, gt=1, le=2)
    """Gompertz's c: the tariff gives every life the age log_c of the mean of cˣ, rounded."""

    states: list[str] = Field(default=[], max_length=20)
    """Of a `multi_state` or `formula` product. Policies start in the first."""
    transitions: list[Transition] = []
    """The moves between those states."""
    premiums_in: list[str] = []
    """The states in which premiums are paid, where not the usual ones."""
    pays: dict[str, Multiple] = {}
    """By state: the yearly amount, times the sum insured."""
    maturity: dict[str, Multiple] = {}
    """By state: what is paid at the term, times the sum insured."""

    @property
    def life_count(self) -> int:
        if self.lives == "number_alive":
            return len(self.pays_by_number_alive)
        return 1 if self.lives == "single" else self.number_of_lives

    @model_validator(mode="before")
    @classmethod
    def _silence_is_not_nil(cls, keys: Any) -> Any:
        """By formulas, a death that gives no `pays` pays the `death_benefit`."""
        moves = isinstance(keys, dict) and keys.get("kind") == "formula" and keys.get("transitions")
        if not isinstance(moves, list):
            return keys
        moves = [{"pays": None} | move if isinstance(move, dict) else move for move in moves]
        return keys | {"transitions": moves}

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if faults := [*self._misplaced_keys(), *self._missing_keys(), *self._state_faults()]:
            raise ValueError("; ".join(faults))
        if self.kind == "formula" and (placed := FormulaSet.of(self).faults()):
            details = [
                InitErrorDetails(
                    type=PydanticCustomError("formula", "{reason}", {"reason": reason}),
                    loc=place,
                    input=None,
                )
                for place, reason in placed
            ]
            raise ValidationError.from_exception_data("Product", details)
        return self

    def _misplaced_keys(self) -> Iterator[str]:
        annuity, states = self.kind == "annuity", self.kind == "multi_state"
        pays_on_death = self.kind in ("term", "whole_life", "endowment")
        survivors = self.lives not in ("single", "first_death")
        applies = {
            "frequency": annuity or states,
            "in_arrears": annuity or states,
            "true_days": annuity or states,
            "guarantee_years": annuity,
            "sum_insured_at": annuity
            and (self.schedule == "rising" or (self.schedule == "level" and self.growth != 0)),
            "schedule": annuity or states or pays_on_death,
            "loan_interest": self.schedule == "loan",
            "refund": self.kind in ("annuity", "pure_endowment")
            or (pays_on_death and self.refund == "premiums"),
            "refund_share": self.refund is not None,
            "paid_at_death": pays_on_death or states or self.refund == "premiums",
            "lives": annuity or (not states and self.lives in ("first_death", "last_survivor")),
            "number_of_lives": self.lives in ("first_death", "last_survivor"),
            "survivor_share": annuity and self.lives in ("last_survivor", "reversionary"),
            "pays_by_number_alive": self.lives == "number_alive",
            "central_age": self.lives != "single",
            "states": states,
            "transitions": states,
            "maturity": states,
            "premiums_in": states or survivors,
            "pays": states or (annuity and survivors),
        }
        if self.kind == "formula":
            states = bool(self.states)
            applies = dict.fromkeys([*applies, *Pricing.model_fields, *_OF_A_TARIFF], False)
            applies |= dict.fromkeys(_OF_MONTHLY_STATES, states)
            applies["lives"] = not states and self.lives in ("first_death", "last_survivor")
            applies["number_of_lives"] = applies["lives"]
            applies["premiums_in"] = states or survivors
            if self.chances.death is not None and (states or survivors):
                yield '"chances.death" is for a single life. Give the transitions a "chance"'
        else:
            applies |= dict.fromkeys(FormulaKeys.model_fields, False)
            if any(move.is_monthly for move in self.transitions):
                yield 'only kind = "formula" has transitions by formula, claim duration or month'
        for key, fits in applies.items():
            if not fits and getattr(self, key) != Product.model_fields[key].default:
                yield f'"{key}" does not go with this kind of product and its other keys'

    def _missing_keys(self) -> Iterator[str]:
        if self.schedule == "loan" and self.loan_interest is None:
            yield 'a loan needs "loan_interest"'
        if self.lives == "number_alive" and len(self.pays_by_number_alive) < 2:
            yield '"pays_by_number_alive" needs an entry for each of two or more lives'
        if (self.kind == "multi_state" or self.states) and not (self.states and self.transitions):
            yield 'a state model needs "states" and "transitions"'
        dates = [generation.issued_from for generation in self.generations]
        if dates != sorted(set(dates)):
            yield '"generations" must run in the order of "issued_from"'
        for sold in self.by_generation():
            if sold.reserve_premium != "tariff" and sold.reserve_method != "gross":
                yield '"reserve_premium" needs reserve_method = "gross", which reserves for costs'
                break
        for pricing in (self, *self.generations):
            if odd := pricing.surcharges.keys() - {2, 3, 4, 6, 12}:
                yield f'"surcharges" names {min(odd)}, which is no frequency of instalments'

    def _state_faults(self) -> Iterator[str]:
        if not self.states:
            return
        moves = [(move.source, move.to) for move in self.transitions]
        named = [*self.premiums_in, *self.pays, *self.maturity, *(s for m in moves for s in m)]
        named += [*self.deferred_months, *self.select_months]
        for name in dict.fromkeys(named):
            if name not in self.states:
                yield f'"{name}" is not among "states". {nearest_word(name, self.states)}'
        if len(set(self.states)) < len(self.states):
            yield "a state is named twice"
        if len(set(moves)) < len(moves) or any(source == to for source, to in moves):
            yield "each transition must lead to another state, and stand once"
        if any(move.chance is not None and (move.rate or move.by) for move in self.transitions):
            yield 'a transition with a "chance" takes no "rate" and no "by"'
        if self.premiums_in and self.states[0] not in self.premiums_in:
            yield f'"premiums_in" must hold "{self.states[0]}", the state that policies start in'

    def by_generation(self) -> list["Product"]:
        """The product as first sold, then as each generation changes it."""
        tariffs = [self]
        for generation in self.generations:
            given = generation.model_fields_set - {"issued_from"}
            tariffs.append(tariffs[-1].overlaid(generation, given))
        return tariffs
