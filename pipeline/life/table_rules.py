"""What a life stage asks of each policy: a tariff, and tables that hold its ages."""

import threading
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from thiele.pipeline.arrays import Bools, Ints
from thiele.pipeline.assumptions.assumptions import table_name
from thiele.pipeline.assumptions.exceptions import Segments, bases_of_rows
from thiele.pipeline.distinct import distinct, runs
from thiele.pipeline.findings import Rule, Severity
from thiele.pipeline.life.bearing import expects
from thiele.pipeline.life.book import Book, Columns
from thiele.pipeline.life.chances import as_priced, by_basis, chances, closed
from thiele.pipeline.life.contracts import Contracts
from thiele.pipeline.life.formula.rules import basis_rules
from thiele.pipeline.life.premium_rules import premium_rules
from thiele.pipeline.life.terms import Terms
from thiele.pipeline.life.transitions import deaths, rate_of
from thiele.schemas.assumptions.bases import Basis
from thiele.schemas.life.products import Product
from thiele.schemas.run_file import RunFile

MOST_ON_A_SINGLE_PREMIUM = 0.15
Lives = tuple[Ints, Contracts, Ints]
"""Of one tariff: its rows, its distinct lives with the longest term, and each row's life."""
_last = threading.local()


def life_rules(
    book: Book, policies: pl.DataFrame, basis_name: str | None = None, *, reserves: bool = True
) -> Iterator[Rule]:
    """For a stage on the named basis, if any. Without `reserves`, not all need a tariff."""
    if policies.is_empty():
        return
    columns, by_tariff = _sorted_into_lives(book, policies)
    basis = book.run_file.bases[basis_name] if basis_name else None
    needs_tariff = np.isnan(columns["gross_premium"]) & (columns["part"] == 0)
    needs_tariff |= policies["bonus_account"].fill_null(0).to_numpy() > 0
    always = reserves or (basis is not None and expects(basis, "paid_up"))
    needs_tariff |= np.array([always or _always_priced(t.product) for t in book.tariffs])[
        columns["tariff"]
    ]
    needs_tariff &= ~book.by_formula[columns["tariff"]]
    if basis_name and basis and book.has_formulas:
        yield from basis_rules(book.run_file, basis_name, basis)
    has_tariff = np.array([tariff.basis is not None for tariff in book.tariffs])[columns["tariff"]]
    reason = 'needs a "basis" in the run file: this policy\'s premium or reserve must be computed'
    yield Rule("product", needs_tariff & ~has_tariff, reason)

    # Contracts are priced in groups, so a tariff must cover every policy of a product that has one.
    sound, priced = has_tariff.copy(), np.zeros_like(has_tariff)
    for number, lives in enumerate(by_tariff):
        rows, product = lives[0], lives[1].product
        formulas = lives[1].tariff.formulas
        is_idle = formulas and (not book.has_formulas or ("chances", "death") in formulas.keyed)
        asked = [] if is_idle else [(basis_name, False)]
        if needs_tariff[rows].any():
            priced[rows] = True
            asked += [(product.basis, True), (product.reserving_basis, True)]
        for name, as_tariff in asked:
            if not name:
                continue
            if (key := (number, name, as_tariff)) not in _last.table_faults:
                _last.table_faults[key] = list(_table_faults(book, columns, lives, name, as_tariff))
            for fault in _last.table_faults[key]:
                sound &= ~fault.broken | (fault.severity == "warning")
                if fault.column == "product":
                    yield fault
                else:
                    has_entry_age = policies["entry_age"].is_not_null().to_numpy()
                    yield replace(fault, broken=fault.broken & has_entry_age)
                    yield replace(fault, column="birth_date", broken=fault.broken & ~has_entry_age)
    yield from _premium_rules(book, policies, sound, priced)


def _table_faults(
    book: Book, columns: Columns, lives: Lives, name: str, as_tariff: bool
) -> Iterator[Rule]:
    """Of one tariff's policies on a basis: from their issue `as_tariff`, else from now."""
    all_rows, contracts, which = lives
    count = len(columns["term"])
    whole = as_priced(contracts) if as_tariff else contracts
    for places, own, basis in by_basis(whole, book.run_file.bases[name]):
        is_own = np.isin(which, places)
        rows, life = all_rows[is_own], np.searchsorted(places, which[is_own])
        term, now = columns["term"][rows], np.maximum(columns["month"][rows], 0) // 12
        too_old = _outlived(own, basis)[life, :, np.minimum(now, term)]
        outlived = np.asarray((too_old & _alive_by_state(own)[columns["state"][rows]]).any(axis=1))
        reason = f"leads to a life that is older than the table of bases.{name} lets anyone be"
        if outlived.any():
            yield Rule("entry_age", outlived, reason, "warning").among(rows, count)
        for reason in _misread_durations(own, basis):
            yield Rule("product", np.full(len(rows), True), reason, "warning").among(rows, count)
        for fault, reason, severity in _faults(own, basis, name):
            so_far = np.pad(np.cumsum(fault, axis=1), ((0, 0), (1, 0)))
            broken = so_far[life, term] > so_far[life, 0 if as_tariff else now]
            if broken.any():
                yield Rule("entry_age", broken, reason, severity).among(rows, count)


def _premium_rules(book: Book, policies: pl.DataFrame, sound: Bools, needed: Bools) -> list[Rule]:
    """Kept with the batch, as its lives are."""
    if (key := sound.tobytes() + needed.tobytes()) not in _last.premium_rules:
        _last.premium_rules[key] = premium_rules(book, policies, sound, needed)
    rules: list[Rule] = _last.premium_rules[key]
    return rules


def distant_business_rule(run_file: RunFile) -> Rule:
    reason = "is more than a year after the valuation date, so the policy has no value yet"
    return Rule("issue_date", Terms(run_file).elapsed < -12, reason, "warning")


def commission_rule(run_file: RunFile, basis_name: str, policies: pl.DataFrame) -> Rule:
    """For a stage that counts the premiums of future business."""
    bases, which = bases_of_rows(policies, run_file.bases[basis_name])
    first = [np.atleast_1d(b.commission)[0] * (b.single_premium_commission is None) for b in bases]
    terms, rates = Terms(run_file), np.array(first, dtype=np.float64)[which]
    is_new = policies.with_columns(new=terms.paid_at_once & (terms.elapsed <= 0))["new"]
    bears = is_new.fill_null(False).to_numpy() & (rates > MOST_ON_A_SINGLE_PREMIUM)
    reason = (
        "makes a single premium, which bears the first year's commission of "
        f"{rates[bears].max(initial=0) * 100:g} %. "
        f'Give "single_premium_commission" in bases.{basis_name}'
    )
    return Rule("premium_term", bears, reason, "warning")


def future_business_rule(run_file: RunFile) -> Rule:
    reason = "makes it future business, which is projected only with new_business = true"
    return Rule("issue_date", Terms(run_file).elapsed <= 0, reason, "warning")


def _always_priced(product: Product) -> bool:
    has_value = product.kind in ("whole_life", "endowment", "fixed_term")
    has_value |= product.surrender_charge is not None
    return has_value or product.refund is not None or product.paid_at_death


def _sorted_into_lives(book: Book, policies: pl.DataFrame) -> tuple[Columns, list[Lives]]:
    """Each life stage is asked about the same batch in turn, so a thread keeps its last answer."""
    asked = getattr(_last, "asked", None)
    if asked is None or asked[0] is not policies or asked[1] is not book.run_file:
        segments, segment = book.segments(policies)
        columns = book.columns(policies) | {"segment": segment}
        _last.answer = columns, list(_lives(book, columns, segments))
        _last.table_faults, _last.premium_rules = {}, {}
        _last.asked = policies, book.run_file
    answer: tuple[Columns, list[Lives]] = _last.answer
    return answer


def _lives(book: Book, columns: Columns, segments: Segments) -> Iterator[Lives]:
    keys = [name for name in columns if name[:-1] in ("sex", "age", "born")]
    first, life = distinct(
        columns["tariff"],
        *(columns[k] for k in keys),
        columns["extra_mortality"],
        columns["segment"],
    )
    lives = {name: values[first] for name, values in columns.items()}
    lives["term"] = np.full(len(first), columns["term"].max())
    for low, high in pairwise([*runs(lives["tariff"])[0].tolist(), len(first)]):
        rows = np.flatnonzero((life >= low) & (life < high))
        contracts = book.contracts(
            {name: values[low:high] for name, values in lives.items()}, segments
        )
        yield rows, contracts, life[rows] - low


def _faults(lives: Contracts, basis: Basis, name: str) -> Iterator[tuple[Bools, str, Severity]]:
    """Each fault that occurs, by life and policy year."""
    moves, source = lives.model.moves, lives.model.source
    chance = chances(lives, basis)
    leaving = np.stack([chance[:, source == state].sum(axis=1) for state in set(source)], axis=1)
    if (odd := (leaving > 1 + 1e-12).any(axis=1) | (chance < 0).any(axis=1)).any():
        reason = "leads to a year whose chances out of one state are not within 0 to 1"
        yield np.asarray(odd), f"{reason} (bases.{name})", "error"
    rates = [rate_of(move, lives.tariff, basis) for move in moves]
    is_death = deaths(lives.tariff, basis)
    for index, rate in enumerate(rates):
        table = f'the table "{table_name(rate)}"'
        if (missing := np.isnan(chance[:, index])).any():
            reason = (
                f"leads to a sex, age or year that is missing from {table} (bases.{name}). "
                'Mend the row, or declare "below" or "above" for the table'
            )
            yield missing, reason, "error"
        if is_death[index] and (ended := closed(lives, basis, moves[index])).any():
            reason = f"leads past the end of {table}, which is closed there with a rate of 1"
            yield ended, reason, "warning"


def _alive_by_state(lives: Contracts) -> Bools:
    numbers = range(lives.age.shape[1])
    return np.array([[life in state.alive for life in numbers] for state in lives.model.states])


def _outlived(lives: Contracts, basis: Basis) -> Bools:
    """By contract, life and year: the table's own rate of a year before left nobody alive."""
    rate, assumptions = basis.mortality, lives.tariff.assumptions
    sex, born = lives.sex[..., None], lives.birth_year[..., None]
    age = lives.age[..., None] + lives.year
    if table_name(rate) is None:
        return np.zeros(age.shape, dtype=np.bool_)
    certain = assumptions.certain(rate, sex, age - 1, born, np.maximum(lives.year - 1, 0))
    return np.asarray(certain & ~assumptions.closed(rate, sex, age, born))


def _misread_durations(lives: Contracts, basis: Basis) -> Iterator[str]:
    """Select mortality runs from issue, but a table of claims runs from the claim's start."""
    for move in lives.model.moves:
        table = table_name(rate_of(move, lives.tariff, basis))
        own = move.source > 0 and table and table != table_name(basis.mortality)
        if (
            own
            and move.declared
            and move.declared.by is None
            and lives.tariff.assumptions.tables[str(table)].durations > 1
        ):
            yield (
                f'reads the table "{table}" by duration for the move from {move.name}. A duration '
                "counts from the policy's issue, not from entering that state. If that is meant, "
                'write by = "policy_year". For years of a claim, write by = "claim_duration" in a '
                'product of kind = "formula"'
            )
