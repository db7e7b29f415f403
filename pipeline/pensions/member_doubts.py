"""Members of whom the two runs and the movements say different things."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Bools, Floats
from thiele.pipeline.pensions.columns import in_plans_that
from thiele.pipeline.pensions.lives import ACTIVE, KEY, in_plans
from thiele.pipeline.pensions.note_doubts import NOTABLE
from thiele.pipeline.pensions.payments import DEATH, LEAVING
from thiele.pipeline.pensions.remeasuring import obligation_or
from thiele.pipeline.pensions.sources import SLIVER, Continuing
from thiele.pipeline.pensions.steps import ModelSteps
from thiele.pipeline.pensions.year_on import REMARRIAGE, ROW, STATUS_AFTER, STAY
from thiele.schemas.pensions.ias19_note import EXITS
from thiele.schemas.pensions.plans import Severance

USUAL_EXPERIENCE = {"pension_increases": 0.05, "savings": 0.1, "salary": 0.45}
"""The share of a member's obligation up to which a source's gain or loss is no surprise."""


class MemberDoubt(NamedTuple):
    sentence: str
    """With places for the members' {count} and the {amount} at stake."""
    least: float | None = None
    """The share of the obligation from which the amount is worth a warning. None is always."""


_AMENDMENT = "It counts as experience; if the promise was changed, it is past service cost."
OF_MEMBERS = {
    "actives_gone": MemberDoubt(
        "{count} actives are gone with no cause given. They count as leavers, or within a year of "
        "retirement age as retired; the input of movements can tell, and can give a settlement."
    ),
    "others_gone": MemberDoubt(
        "{count} pensioners or other members who were not active are gone with no cause given. "
        "They count as deaths, which releases {amount}. If no row is missing, give each death or "
        "settlement in the input of movements."
    ),
    "still_there": MemberDoubt(
        "{count} members have an exit among the movements, but are still in this year's file as "
        "if they had not, and are valued at {amount}. Correct the one or the other."
    ),
    "no_origin": MemberDoubt(
        "{count} new members have an origin_id that leads to no row of the previous run: none in "
        "their plan, and none that is gone from another. They count as entrants, at {amount}."
    ),
    "not_new": MemberDoubt(
        "{count} members whom the previous run lacks draw a pension or entered long before it. "
        "They count as entrants, which makes {amount} experience. Give an origin_id where they "
        "stem from an earlier row; if a plan was extended to them, it is past service cost.",
        NOTABLE,
    ),
    "changed_plan": MemberDoubt(
        "{count} members changed plan, which moves their obligation by {amount}: this is past "
        "service cost."
    ),
    "changed_promise": MemberDoubt(
        "The amount promised in the column pension has changed for {count} actives, which moves "
        "their obligation by {amount}: this is an amendment, and so past service cost."
    ),
    "pension_increases": MemberDoubt(
        "{count} pensions differ by more than 5 % from what the previous run expected, which "
        "moves the obligation by {amount}. " + _AMENDMENT,
        NOTABLE,
    ),
    "savings": MemberDoubt(
        "The savings or built-up pensions of {count} actives are far from what the previous run "
        "and the movements lead to, which moves the obligation by {amount}. " + _AMENDMENT,
        10 * NOTABLE,
    ),
    "salary": MemberDoubt(
        "The salaries of {count} actives are far from what the previous run expected, which moves "
        "the obligation by {amount}. Are both files in the same unit, and for a whole year?",
        10 * NOTABLE,
    ),
    "overpaid": MemberDoubt(
        "The movements of {count} members give an amount of more than twice their obligation and "
        "what the plan's formula pays, {amount} in all. Is it in the right unit?",
        NOTABLE,
    ),
    "unlike_formula": MemberDoubt(
        "{count} members have an exit that costs less than half or more than twice what the plan "
        "owes them, at a loss of {amount}. Is a row missing from this year's file, the event "
        "another, or a pension or payment in another unit?",
        NOTABLE,
    ),
    "no_spouse": MemberDoubt(
        "{count} married members died, and no spouse's row stems from them, which releases "
        "{amount}. If the spouse lives, add that row with its origin_id."
    ),
    "survivors_pension": MemberDoubt(
        "{count} new spouses and orphans have less than half or more than twice the pension that "
        "the plan gives them, and are valued at {amount}. Is it in the right unit?",
        NOTABLE,
    ),
    "settlement_price": MemberDoubt(
        "{count} members were settled for less than half or more than twice their obligation, at "
        "a loss of {amount}. Are the movements' amounts in the right unit?",
        NOTABLE,
    ),
    "gap": MemberDoubt(
        "{count} members need a rate or an amount that one of the two years lacks, so the change "
        "in their obligation of {amount} is not fully split into experience, assumptions and past "
        "service cost. Let the tables of both years cover the same ages."
    ),
}


def sentences(found: Mapping[str, Floats], obligation: float) -> Iterator[str]:
    """`found` holds a count and an amount for each doubt."""
    for name, (sentence, least) in OF_MEMBERS.items():
        count, amount = found.get(name, (0.0, 0.0))
        if count and (least is None or abs(amount) > least * obligation):
            shown = f"{count:,.0f}" if count >= 1 else f"{count:.2g}"
            yield sentence.format(count=shown, amount=f"{amount:,.0f}")


def of_entrants(rows: pl.DataFrame, steps: ModelSteps) -> dict[str, Floats]:
    """A plan may take in who joined the employer shortly before the year."""
    then, has_origin = steps.opening.usual.time_zero, pl.col("origin_id").is_not_null()
    is_old = ~ACTIVE | (pl.col("entry_date") < then.replace(year=then.year - 1))
    tests = {
        "no_origin": has_origin,
        "not_new": is_old & ~has_origin & in_plans(steps.opening.usual.plans),
    }
    return {
        name: rows.filter(test).select("count", "dbo").to_numpy().sum(axis=0)
        for name, test in tests.items()
    }


def _is_still_there(year: Continuing) -> Bools:
    """Whether the movements give an exit that this year's rows belie."""
    families, whole = year.families, year.year_on.lives.weight * (1 + SLIVER)
    heads = year.by_outcome(year.closing, year.closing["count"])
    exits = np.array([families.moved(event, pl.col("count")) for event in EXITS])
    alive = heads.sum(axis=1) - heads[:, DEATH]
    stays = (heads[:, STAY] > 0) & exits.any(axis=0)
    return np.asarray(
        (stays & (heads[:, STAY] + exits.max(axis=0) > whole))
        | ((alive > 0) & (exits[DEATH] > 0) & (alive + exits[DEATH] > whole))
    )


def _beyond_formula(year: Continuing) -> Floats:
    """By family, what exits cost beyond the formula, where they are far from it.

    The formula is that of last year's data, so the obligation for staying widens the range. Who was
    not active keeps the whole obligation, unless a spouse remarries. Most leavers get no severance.
    """
    (heads, _), assumed, active = year.heads, year.year_on.year, year.year_on.lives.active
    cost, staying = year.left + year.paid, heads * year.per_stayer[:, None]
    owed = np.where(active[:, None], heads * assumed.paid, staying)
    awarded = year.year_on.awarded_to(heads * active[:, None])
    for event, rows in zip(STATUS_AFTER, awarded, strict=True):
        values = obligation_or(np.nan, rows, year.steps.expected)
        owed[:, event] += year.families.summed(rows, values)
    is_spouse, is_severance = year.families.opening.select(
        pl.col("status") == "spouse",
        in_plans_that(year.steps.opening.usual.plans, lambda plan: isinstance(plan, Severance)),
    )
    owed[:, REMARRIAGE] = staying[:, REMARRIAGE] * ~is_spouse.to_numpy()
    owed[:, DEATH] *= is_severance.to_numpy()
    least = np.minimum(owed, staying) / 2
    least[:, LEAVING] *= ~is_severance.to_numpy()
    far = (cost < least) | (cost > 2 * np.maximum(owed, staying))
    far[:, [DEATH, REMARRIAGE]] = (cost < least)[:, [DEATH, REMARRIAGE]]
    far[:, list(STATUS_AFTER)] &= heads[:, [DEATH]] == 0
    return np.asarray(np.where(far & (heads > 0), cost - owed, 0.0)[:, :STAY].sum(axis=1))


def _lacks_a_spouse(year: Continuing) -> Bools:
    """A member who was known to be married has died, and no row follows."""
    (heads, _), assumed = year.heads, year.year_on.year
    lives, owed = year.year_on.lives, assumed.awarded[:, DEATH] * assumed.spouse_share
    is_married = (lives.married == 1) & (lives.weight == 1)
    return np.asarray(is_married & (owed > 0) & (heads[:, DEATH] > 0) & (year.left[:, DEATH] == 0))


def _odd_survivors(year: Continuing) -> Floats:
    rows, assumed = year.closing.filter(pl.col("exit") == DEATH), year.year_on.year
    family, is_spouse = rows[ROW].to_numpy(), (rows["status"] == "spouse").to_numpy()
    share = np.where(is_spouse, assumed.spouse_share[family], assumed.orphan_share[family])
    owed, pension = share * assumed.awarded[family, DEATH], rows["pension"].to_numpy()
    far = (owed > 0) & ((pension < owed / 2) | (pension > 2.05 * owed))  # Full orphans get double.
    return np.asarray(rows.filter(far).select("count", "dbo").to_numpy().sum(axis=0))


def of_continuing(year: Continuing, rows: pl.DataFrame) -> dict[str, Floats]:
    """`rows` is the table of their year."""
    columns = {name: rows[name].to_numpy() for name in rows.columns if name not in KEY}
    _, unexplained = year.heads
    families, lives, assumed = year.families, year.year_on.lives, year.year_on.year

    def among(where: Bools, amount: Floats, count: Floats = lives.weight) -> Floats:
        return np.array([count[where].sum(), amount[where].sum()])

    def any_row(test: pl.Expr) -> Bools:
        found = year.closing.select(test.fill_null(False)).to_series().to_numpy()
        return families.summed(year.closing, found) > 0

    cost, expected = columns["past_service_cost"], year.per_stayer * lives.weight
    is_amended = np.abs(cost) > SLIVER * columns["closing_dbo"]
    might_stay = (year.per_stayer > 0) & (assumed.chance[:, STAY] > 0)
    given = np.sum([families.moved(event, pl.col("amount")) for event in EXITS], axis=0)
    most = columns["opening_dbo"] + assumed.paid.max(axis=1) * lives.weight
    beyond = np.where((unexplained > 0) | (given > 2 * most), 0.0, _beyond_formula(year))
    price, ended = columns["settlement_payments"], columns["settled_dbo"]
    return {
        "actives_gone": among(lives.active, year.per_stayer * unexplained, unexplained),
        "others_gone": among(
            ~lives.active & might_stay, year.per_stayer * unexplained, unexplained
        ),
        "still_there": among(_is_still_there(year), columns["closing_dbo"]),
        "changed_plan": among(any_row(pl.col("later_plan") != pl.col("plan")) & is_amended, cost),
        "changed_promise": among(any_row(pl.col("promised") != pl.col("pension")), cost),
        **{
            source: among(np.abs(columns[source]) > usual * expected, columns[source])
            for source, usual in USUAL_EXPERIENCE.items()
        },
        "overpaid": among(given > 2 * most, given),
        "unlike_formula": among(beyond != 0, beyond),
        "no_spouse": among(_lacks_a_spouse(year) & (unexplained == 0), columns["opening_dbo"]),
        "survivors_pension": _odd_survivors(year),
        "settlement_price": among(
            (price > 0) & ((price < ended / 2) | (price > 2 * ended)), price - ended
        ),
        "gap": among(
            year.members.has_gap | year.settled_values.has_gap,
            columns["closing_dbo"] - columns["opening_dbo"],
        ),
    }
