"""The compiled loops: pensions and lump sums that are awarded become payments, and their value.

They know no kind of plan. A pension is followed as the yearly amount that is expected to be in
force, so that pensions which start at different times to the same life run off together.
"""

from typing import Any, NamedTuple

import numpy as np

from thiele.pipeline.arrays import Floats, Ints, compiled
from thiele.schemas.assumptions.pension_basis import WIDEST_AGE_GAP
from thiele.schemas.section import LAST_AGE

RETIREMENT, LEAVING, DISABILITY, DEATH, JUBILEE, SPOUSE, CHILDREN = range(7)
"""Benefits. The first five are also the events of a career that cause them."""
EVENTS = ("retirement", "leaving", "disability", "death", "jubilee")
BENEFIT_COUNT = 7
LIFE_RATES = (
    "mortality",
    "disabled_mortality",
    "spouse_mortality",
    "remarriage",
    "married",
    "spouse_age_gap",
    "children",
    "child_age",
)
_Q, _Q_DISABLED, _Q_SPOUSE, _REMARRYING, _MARRIED, _GAP, _CHILDREN, _CHILD_AGE = range(8)
START, MIDDLE, END = range(3)
"""The three times of a year. Its end is the next year's start, but belongs to this year."""
YEARS = 2 * (LAST_AGE + 1) + WIDEST_AGE_GAP
"""More than any payment lies ahead, even seen from entry."""
Years = tuple[Any, Any]
"""From a year up to, and without, another. A constant is written np.int64, to compile one loop."""


class PensionTerms(NamedTuple):
    """How a plan's pensions are paid. What others get is for each unit of pension."""

    ahead: float
    """(f + 1)/2f: the part of a year's pension that counts at its start."""
    rise: float
    spouse: float
    remarriage: float
    orphan: float
    child: float
    orphan_end_age: int


class Holders(NamedTuple):
    """One entry for each row. A cohort is a year of birth, counted as the rates count it."""

    sex: Ints
    cohort: Ints
    age: Ints
    years_to_retirement: Ints
    drawing: Ints
    """The benefit to which `pension` belongs."""
    pension: Floats
    married: Floats
    """NaN takes the basis's."""
    spouse_sex: Ints
    spouse_cohort: Ints
    spouse_age: Floats
    """NaN is a spouse who is valued collectively."""


class PensionPayments(NamedTuple):
    values: Floats
    """For one person, by row and benefit."""
    first_year: Floats
    """For one person, by row and month, undiscounted."""
    flows: Floats
    """For all rows at their weights, by benefit, year and month, undiscounted."""

    @classmethod
    def none(cls, rows: int) -> "PensionPayments":
        shapes = (rows, BENEFIT_COUNT), (rows, 13), (BENEFIT_COUNT, YEARS, 13)
        return cls(*map(np.zeros, shapes))


class YearlyAmounts(NamedTuple):
    """Room for one row's amounts by year, and by start, middle and end. A row leaves it clear."""

    paid: Floats
    """By benefit."""
    reach: Ints
    """By benefit, the year from which nothing is paid."""
    starting: Floats
    ended_by_death: Floats
    unused: Floats
    never: Floats
    """A rate of 0 at every age."""
    keys: Floats

    @classmethod
    def empty(cls) -> "YearlyAmounts":
        paid, reach = np.zeros((BENEFIT_COUNT, YEARS, 3)), np.zeros(BENEFIT_COUNT, np.int64)
        return cls(paid, reach, *np.zeros((3, YEARS, 3)), *np.zeros((2, YEARS)))


@compiled
def pay_once(
    expected: Floats,
    benefit: int,
    month: Ints,
    weight: Floats,
    discount: Floats,
    out: PensionPayments,
) -> None:
    """Lump sums by row and year, each row's in its own month of the year."""
    for row in range(expected.shape[0]):
        out.first_year[row, month[row]] += expected[row, 0]
        for t in range(expected.shape[1]):
            out.values[row, benefit] += expected[row, t] * discount[t, month[row]]
            out.flows[benefit, t, month[row]] += expected[row, t] * weight[row]


@compiled
def _run_off(
    dying: Floats,
    marrying: Floats,
    age: int,
    awarded: Years,
    payable: Years,
    starting: Floats,
    terms: PensionTerms,
    paid: Floats,
    ended_by_death: Floats,
) -> int:
    """Follow one life's pensions, and return the year in which none is left.

    `starting[t]` is used up over the years `awarded`. Over the years `payable`, payments are added
    to `paid[t]`. What a death ends is added to `ended_by_death[t]`, when survivors take over.
    """
    in_force = 0.0
    t: int = awarded[0]
    while t < awarded[1] or (in_force != 0 and t < payable[1]):
        joining = closing = 0.0
        if t < awarded[1]:
            in_force += starting[t, START]
            joining, closing = starting[t, MIDDLE], starting[t, END]
            starting[t, START] = starting[t, MIDDLE] = starting[t, END] = 0.0
        if (in_force != 0 or joining != 0) and t < payable[1]:
            attained = min(max(age + t, 0), LAST_AGE)
            q, h = dying[attained], marrying[attained]
            if q == 1 or h > 1 - q:
                h = 1 - q
            staying = in_force * (1 - q - h)
            joined = joining * (1 - q) / (1 - q / 2) if joining != 0 else 0.0
            rise = 1.0
            if t >= payable[0]:
                paid[t, START] += terms.ahead * in_force
                paid[t, MIDDLE] += joining / 2
                paid[t, END] += (1 - terms.ahead) * staying + terms.remarriage * h * in_force
                rise = terms.rise
            ended_by_death[t, MIDDLE] += in_force * q
            ended_by_death[t, END] += (joining - joined) * rise
            in_force = (staying + joined) * rise
        in_force += closing
        t += 1
    return t


@compiled
def _rates_of(rates: Floats, sex: int, cohort: int) -> Floats:
    own: Floats = rates[sex, min(max(cohort, 0), rates.shape[1] - 1)]
    return own


@compiled
def _run_end(keys: Floats, first: Any, last: int) -> Any:
    """The end of the run of years from `first` whose survivors are of one age."""
    end = first + 1
    while end < last and keys[end] == keys[first]:
        end += 1
    return end


@compiled
def _pay_members(
    awarded: Floats,
    holders: Holders,
    row: int,
    own: Floats,
    terms: PensionTerms,
    ledger: YearlyAmounts,
) -> int:
    """The row's own pensions, and the year by which the member has died.

    A spouse or an orphan leaves nothing, so that year is theirs at once.
    """
    paid, reach, starting, ended_by_death, unused, never, _ = ledger
    age, deferral = holders.age[row], holders.years_to_retirement[row]
    career = min(deferral + 1, awarded.shape[2])
    for benefit in (RETIREMENT, LEAVING, DISABILITY, SPOUSE, CHILDREN):
        if benefit == holders.drawing[row]:
            starting[0, START] = holders.pension[row]
        dying, marrying, first, last, left, span = own[_Q], never, 0, YEARS - 1, unused, 1
        if benefit < DEATH:
            left, span, when = ended_by_death, career, START if benefit == RETIREMENT else MIDDLE
            for t in range(career):
                starting[t, when] += awarded[benefit, row, t]
        if benefit == LEAVING:
            first = deferral
        elif benefit == DISABILITY:
            dying = own[_Q_DISABLED]
        elif benefit == SPOUSE:
            dying, marrying = own[_Q_SPOUSE], own[_REMARRYING]
        elif benefit == CHILDREN:
            dying, last = never, terms.orphan_end_age - age
        years = (np.int64(0), span)
        reach[benefit] = _run_off(
            dying, marrying, age, years, (first, last), starting, terms, paid[benefit], left
        )
    for t in range(career):
        ended_by_death[t, MIDDLE] += awarded[DEATH, row, t]
    return int(max(reach[RETIREMENT], reach[LEAVING], reach[DISABILITY]))


@compiled
def _pay_spouses(
    holders: Holders,
    row: int,
    lifetime: int,
    rates: Floats,
    terms: PensionTerms,
    ledger: YearlyAmounts,
) -> None:
    """Spouses who are younger than the member by the same number of years run off together."""
    paid, reach, starting, ended_by_death, unused, _, gaps = ledger
    sex, cohort, age = holders.sex[row], holders.cohort[row], holders.age[row]
    own = _rates_of(rates, sex, cohort)
    partner = _rates_of(rates, holders.spouse_sex[row], holders.spouse_cohort[row])
    known, married, younger = not np.isnan(holders.spouse_age[row]), holders.married[row], 0.0
    for t in range(lifetime):
        attained, q = min(age + t, LAST_AGE), 0.0
        if known:
            younger = age - holders.spouse_age[row]
            q = partner[_Q, min(max(age + t - int(younger), 0), LAST_AGE)]
        elif np.isnan(holders.married[row]):
            married = own[_MARRIED, attained]
        if married != 0 and (ended_by_death[t, MIDDLE] != 0 or ended_by_death[t, END] != 0):
            if not known:
                younger = own[_GAP, attained] * (1 - 2 * sex)
            starting[t, MIDDLE] = terms.spouse * married * (1 - q / 2) * ended_by_death[t, MIDDLE]
            starting[t, END] = terms.spouse * married * (1 - q) * ended_by_death[t, END]
            if np.isnan(younger):
                starting[t, MIDDLE], younger = np.nan, 0.0
        gaps[t] = younger
        married *= 1 - q
    first, life = np.int64(0), (np.int64(0), np.int64(YEARS - 1))
    while first < lifetime:
        years, gap = (first, _run_end(gaps, first, lifetime)), int(gaps[first])
        if not known:
            partner = _rates_of(rates, holders.spouse_sex[row], cohort + gap)
        dying, marrying = partner[_Q_SPOUSE], partner[_REMARRYING]
        end = _run_off(
            dying, marrying, age - gap, years, life, starting, terms, paid[SPOUSE], unused
        )
        reach[SPOUSE], first = max(reach[SPOUSE], end), years[1]


@compiled
def _pay_children(
    age: int, lifetime: int, own: Floats, terms: PensionTerms, ledger: YearlyAmounts
) -> None:
    """Children's pensions go with the member's. Orphans live, until the year they are too old."""
    paid, reach, starting, ended_by_death, unused, never, ends = ledger
    reach[CHILDREN] = max(reach[CHILDREN], lifetime)
    for t in range(lifetime):
        attained, ends[t] = min(age + t, LAST_AGE), 0.0
        children = own[_CHILDREN, attained]
        if children == 0:
            continue
        for when in range(3):
            drawn = paid[RETIREMENT, t, when] + paid[LEAVING, t, when] + paid[DISABILITY, t, when]
            if terms.child != 0 and drawn != 0:
                paid[CHILDREN, t, when] += terms.child * children * drawn
        if terms.orphan != 0 and (ended_by_death[t, MIDDLE] != 0 or ended_by_death[t, END] != 0):
            ends[t] = t + terms.orphan_end_age - own[_CHILD_AGE, attained]
            starting[t, MIDDLE] = terms.orphan * children * ended_by_death[t, MIDDLE]
            starting[t, END] = terms.orphan * children * ended_by_death[t, END]
            if np.isnan(ends[t] + children):
                starting[t, MIDDLE], ends[t] = np.nan, t + 1.0
    first = np.int64(0)
    while first < lifetime:
        years = (first, _run_end(ends, first, lifetime))
        youth = (np.int64(0), min(int(ends[first]), YEARS - 1))
        end = _run_off(never, never, age, years, youth, starting, terms, paid[CHILDREN], unused)
        reach[CHILDREN], first = max(reach[CHILDREN], end), years[1]


@compiled
def pay_pensions(
    awarded: Floats,
    holders: Holders,
    weight: Floats,
    rates: Floats,
    terms: PensionTerms,
    discount: Floats,
    ledger: YearlyAmounts,
    out: PensionPayments,
) -> None:
    """The pensions that rows hold or are `awarded` (by event, row and year), with survivors'."""
    paid, reach, ended_by_death = ledger.paid, ledger.reach, ledger.ended_by_death
    values, first_year, flows = out
    for row in range(awarded.shape[1]):
        own = _rates_of(rates, holders.sex[row], holders.cohort[row])
        lifetime = _pay_members(awarded, holders, row, own, terms, ledger)
        if terms.spouse != 0 and holders.married[row] != 0:
            _pay_spouses(holders, row, lifetime, rates, terms, ledger)
        if terms.orphan != 0 or terms.child != 0:
            _pay_children(holders.age[row], lifetime, own, terms, ledger)
        for t in range(lifetime):
            ended_by_death[t, MIDDLE] = ended_by_death[t, END] = 0.0
        for benefit in range(BENEFIT_COUNT):
            value, count = 0.0, weight[row]
            for when in range(3):
                first_year[row, 6 * when] += paid[benefit, 0, when]
            for t in range(reach[benefit]):
                of_year = 0.0
                for when in range(3):
                    amount, paid[benefit, t, when] = paid[benefit, t, when], 0.0
                    of_year += amount * discount[t, 6 * when]
                    flows[benefit, t, 6 * when] += amount * count
                value += of_year
            values[row, benefit] += value
