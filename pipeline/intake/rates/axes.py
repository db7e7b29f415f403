"""Which columns are axes, such as the age: because a header says so, or nothing else could be."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from thiele.pipeline.intake.rates.blocks import Block, Field, shown
from thiele.pipeline.intake.rates.labels import AXES, axis_hinted, role_of, sex_of, spaced
from thiele.pipeline.intake.rates.naming import listing
from thiele.pipeline.intake.rates.steps import count_of, step_of
from thiele.pipeline.intake.receiving import Received
from thiele.pipeline.spelling import folded

LATER_AGE = "later_age"
"""The role of a column such as x+2, which is neither the rows' axis nor a rate."""
Roles = dict[Field, str | None]

_OLDEST = 200
_YOUNGEST_END = 70
"""A table of ages that starts at 0 or 1 goes on to at least this age."""
_YEARS_OF_A_LIFE = ("issue_age", "duration", "policy_year")
_ROW_NUMBER = re.compile(
    r"(lfd|row|line|record)?(n[or]|num|number|nummer|id|index|idx|row|zeile|pos|unnamed0)"
)
_ANOTHER_AGE = re.compile(
    r"spouse|partner|wife|husband|widow|witwe|ehe|gatt|hinterbl|conjoint|child|kind|orphan|waise"
    r"|retirement|renten|pensions|endalter|average|mean|mittl|durchschn|diff|gap|shift|rat(?:ed|ing)"
)
_MARRIED = re.compile(r"^h[xy]$|marri|verheir")


def steps_in(field: Field) -> list[float]:
    """Its ages or terms. None, where most of its cells are something else."""
    filled = [shown(cell) for cell in field.cells if cell != ""]
    steps = [count_of(step) for cell in filled if (step := step_of(cell))]
    return steps if 2 * len(steps) > len(filled) else []


def is_year(cell: str | float) -> bool:
    return bool(re.fullmatch(r"(1[7-9]|2[0-4])\d\d", shown(cell)))


def with_axes(
    file: Received, block: Block, roles: Roles, named: Mapping[Field, str], *, curve: bool
) -> tuple[Roles, list[str]]:
    """The roles with those of the axes that no header names exactly, and any doubts about them.

    `roles` holds the columns that the run file leaves open, and `named` the others.
    """
    search = _Search(block, dict(roles), named, curve)
    search.by_place(file)
    search.by_words()
    if not curve and "age" not in named.values():
        search.roles |= dict.fromkeys(_ages_of_further_tables(block, search.roles), "age")
    rivals = search.unheaded()
    return _by_elimination(file, search.roles, rivals, curve) if rivals else (search.roles, [])


@dataclass
class _Search:
    block: Block
    roles: Roles
    named: Mapping[Field, str]
    curve: bool

    @property
    def axes(self) -> dict[Field, str]:
        known = {**self.roles, **self.named}
        return {f: role for f, role in known.items() if role in AXES and not f.is_blank}

    def leave_rates(self, *fields: Field) -> bool:
        """Whether some column could still hold the rates if these are axes."""
        others = (f for f, r in self.roles.items() if r not in AXES and f not in fields)
        return not {*self.named.values()} <= {*AXES} or any(f.has_figures for f in others)

    def by_place(self, file: Received) -> None:
        """Where the kind of file gives a header another meaning than it has alone."""
        roles, key, declared = self.roles, self.block.fields[0], self.block.axes
        if declared and key in roles:
            roles[key] = role_of(declared[:1])
            if roles[key] not in AXES:
                raise file.fault(f'runs by "{declared[0]}", and not by age, duration or year')
        if self.curve and "term" not in self.axes.values():
            spans = (f for f, role in roles.items() if role in ("year", "duration"))
            roles |= {field: "term" for field in spans if not is_year(field.cells[0])}
        for field in roles:
            if re.fullmatch(r"(age|alter)? ?\(?[xy] ?\+ ?\d+\)?", spaced(field.name)):
                roles[field] = LATER_AGE
            elif not self.curve and _is_under_name_of_axis(field, roles[field]):
                roles[field] = None

    def by_words(self) -> None:
        """A header that mentions an axis makes one only where the table needs it."""
        for field in [field for field, role in self.roles.items() if role in (None, "year")]:
            hint = axis_hinted(field.parts, curve=self.curve)
            if field.name in ("t", "k", "d") and "age" in self.axes.values():
                hint = "duration"
            if not hint or hint in self.named.values():
                continue
            if not _fits(field, hint) or not self.leave_rates(field):
                continue
            if hint == "age" and not _ANOTHER_AGE.search(spaced(*field.parts)):
                self._add_age(field)
            elif not _tell_rows_apart(self.axes):
                self.roles[field] = hint

    def _add_age(self, field: Field) -> None:
        key, axes = self.block.fields[0], self.axes
        starts_table = any(f.is_blank and f.number == field.number - 1 for f in self.block.fields)
        is_complete = _tell_rows_apart(axes) and {*axes.values()} & {*_YEARS_OF_A_LIFE}
        is_spare = is_complete and "age" not in axes.values() and not starts_table
        self.roles[field] = LATER_AGE if is_spare else "age"
        is_open = self.roles.get(key, "") is None and not _is_headed_as_row_number(key)
        if is_open and _runs(key, curve=False) and 1 < steps_in(key)[0] <= _OLDEST:
            self.roles[key] = "age"

    def unheaded(self) -> list[Field]:
        """The columns that could be the age or the term, where no header gives one."""
        roles, key, axes = self.roles, self.block.fields[0], self.axes
        found = {*axes.values()} - {"sex"}
        varies = _tell_rows_apart(axes) or any(len({*field.cells}) > 1 for field in axes)
        if (found and varies) or found & {"age", "issue_age", "term"}:
            return []
        rivals = [f for f, role in roles.items() if role is None and _runs(f, self.curve)]
        rivals = [field for field in rivals if self.leave_rates(field)]
        is_open = key in roles and roles[key] not in AXES and key not in rivals
        if is_open and (_is_round(key) or not rivals):
            rivals.insert(0, key)
        return rivals if self.leave_rates(*rivals) else rivals[:-1] or rivals


def _ages_of_further_tables(block: Block, roles: Roles) -> Iterator[Field]:
    """Columns that run like ages between two of rates, whatever they are called."""
    filled = sorted((f for f in block.fields if f.has_figures), key=lambda f: f.number)
    first = next((at for at, field in enumerate(filled) if roles.get(field) == "age"), len(filled))
    for field, following in pairwise(filled[first + 2 :]):
        is_open = roles.get(field, "") is None and not _ANOTHER_AGE.search(spaced(*field.parts))
        is_open = is_open and not _is_headed_as_row_number(field) and not _is_round(following)
        if is_open and _runs(field, curve=False) and max(steps_in(field)) <= _OLDEST:
            yield field


def _by_elimination(
    file: Received, roles: Roles, rivals: list[Field], curve: bool
) -> tuple[Roles, list[str]]:
    axis, doubts = "term" if curve else "age", []
    rivals = [f for f in rivals if not _is_headed_as_row_number(f)] or rivals
    if not curve:
        rivals = [f for f in rivals if max(steps_in(f), default=0) <= _OLDEST] or rivals
    first, *others = rivals
    others = [field for field in others if field.cells != first.cells]
    if others and (_counts_rows(first) or not first.parts or first.number > others[0].number):
        raise _which(file, axis, rivals)
    if curve and not _could_be_terms(first, roles):
        reason = "has no column that is headed as the term, or that looks like one"
        raise file.fault(f'{reason}. Name it in "columns", or head terms across as 6M and 10Y.')
    way_out = f"Say which column is the {axis} with columns = {{ {axis} = {first.number} }}"
    is_index = not first.parts and any(field.parts for field in roles) and _counts_rows(first)
    is_index = is_index and first.has_figures and not (curve and steps_in(first)[0] == 1)
    if others or is_index or _is_headed_as_row_number(first):
        doubts.append(f'has no column headed as the {axis}, so "{first.header}" is. {way_out}.')
    elif not curve and first.parts and _counts_rows(first) and steps_in(first)[-1] < _YOUNGEST_END:
        doubts.append(
            f'"{first.header}" is read as the age, but may count years since entry. {way_out}, or '
            'name it as "duration" (from 0) or "policy_year" (from 1).'
        )
    return roles | {first: "year" if not curve and is_year(first.cells[0]) else axis}, doubts


def own_axes(
    file: Received, block: Block, rates: Field, roles: Mapping[Field, str | None]
) -> dict[str, Field]:
    """Those of one column of rates, since tables may stand side by side."""
    axes = [field for field, role in roles.items() if role in AXES and not field.is_blank]
    blanks = [field.number for field in block.fields if field.is_blank]
    beside = [f for f in axes if not any(_is_between(n, f, rates) for n in blanks)]
    if _tell_rows_apart(beside) and {roles[field] for field in beside} != {"sex"}:
        axes = [f for f in axes if f in beside or not _has_rates_beside(block, f, blanks, axes)]
    by_role: dict[str, list[Field]] = {}
    for field in sorted(axes, key=lambda field: field.number):
        by_role.setdefault(str(roles[field]), []).append(field)
    return {role: _own(file, block, role, fields, rates) for role, fields in by_role.items()}


def _own(file: Received, block: Block, role: str, fields: list[Field], rates: Field) -> Field:
    """The nearest to the left, unless the header or the layout points to another."""
    left = [field for field in fields if field.number < rates.number]
    right = fields[len(left) :]
    filled = [field for field in block.fields if field.has_figures]
    leading = [f for f in filled if f.number < fields[0].number and f.name == rates.name]
    if not left or (right and leading and fields[-1].number == max(f.number for f in filled)):
        return right[0]
    if role == "age":
        left = _own_ages(left, rates)
    *earlier, nearest = left
    if role not in ("age", "term") or all(field.cells == nearest.cells for field in earlier):
        return nearest
    before = earlier[-1]
    between = [f for f in block.fields if _is_between(f.number, before, nearest)]
    exact = [field for field in left if role_of(field.parts) == role]
    is_y = folded(nearest.name) == "y" and role == "age"
    if between and (is_y or nearest in exact) and _MARRIED.search(spaced(between[-1].name)):
        raise _which(file, role, left)  # The spouse's age follows the chance of being married.
    if is_y:
        if between and (_letter(rates) == "y" or sex_of(rates.parts) == "F"):
            return nearest
    elif role == "term" or nearest in exact:
        return (exact or left)[-1]
    elif between and (not exact or _words(nearest) & _words(rates) or between[-1].is_blank):
        return nearest
    elif exact and not between and folded(before.name) != "x":
        return exact[-1]
    raise _which(file, role, left)


def _own_ages(ages: list[Field], rates: Field) -> list[Field]:
    """Without those of another person, and row numbers that a program has headed X."""
    own = [f for f in ages if not _ANOTHER_AGE.search(" ".join(_words(f) - _words(rates)))] or ages
    if _letter(rates) == "x" or sex_of(rates.parts) == "M":
        own = [field for field in own if folded(field.name) != "y"] or own
    if own[1:] and own[0].name == "X" and _counts_rows(own[0]) and own[1].number == 2:
        own = own[1:]
    return [field for field in own if _tell_rows_apart([field])] or own


def _which(file: Received, axis: str, fields: Sequence[Field]) -> Exception:
    return file.fault(
        f"has several columns that could be the {axis}, and they differ. "
        f"Set columns = {{ {axis} = … }} to the number of one: {listing(fields)}."
    )


def _letter(rates: Field) -> str | None:
    """The x of qx, or the y of q(y)."""
    symbol = re.search(r"(?<![^\W\d_])[a-zμ]{1,2}[ _]?[(\[]?([xy])(?![^\W\d_])", rates.header)
    return symbol[1] if symbol else None


def _words(field: Field) -> set[str]:
    return set(re.findall(r"[^\W\d_]{3,}", spaced(*field.parts)))


def _is_between(number: int, one: Field, other: Field) -> bool:
    return min(one.number, other.number) < number < max(one.number, other.number)


def _has_rates_beside(block: Block, axis: Field, blanks: list[int], axes: list[Field]) -> bool:
    others = (field for field in block.fields if field.has_figures and field not in axes)
    return any(not any(_is_between(n, axis, field) for n in blanks) for field in others)


def _tell_rows_apart(fields: Collection[Field]) -> bool:
    rows = [row for row in zip(*(f.cells for f in fields), strict=True) if {*row} != {""}]
    return bool(rows) and len({*rows}) == len(rows)


def _is_under_name_of_axis(field: Field, role: str | None) -> bool:
    """Rates under a cell such as "Duration", which says what the row below it counts."""
    is_inherited = role in AXES and role != "sex" and not role_of(field.parts[-1:])
    return is_inherited and field.has_figures and not _is_round(field)


def _fits(field: Field, axis: str) -> bool:
    steps = steps_in(field)
    if axis == "term" or not steps:
        return bool(steps)
    return _is_round(field) and (axis == "birth_year") == is_year(steps[0])


def _is_round(field: Field) -> bool:
    steps = steps_in(field)
    return bool(steps) and all(step.is_integer() for step in steps)


def _runs(field: Field, curve: bool) -> bool:
    """As ages do, in even steps, or as terms do, upwards through round figures."""
    steps = list(dict.fromkeys(steps_in(field)))
    strides = {later - earlier for earlier, later in pairwise(steps)}
    if not strides or sex_of(field.parts[-1:]):
        return False
    if curve:
        quarters = [4 * step for step in steps if step >= 1]
        return min(strides) > 0 and bool(quarters) and all(map(float.is_integer, quarters))
    return _is_round(field) and (strides in ({1}, {-1}) or (strides == {5} and len(steps) > 2))


def _could_be_terms(field: Field, roles: Roles) -> bool:
    """As against the rates for one term, on one day or on several."""
    steps = steps_in(field)
    if len(steps) < 2:
        return len(roles) <= 2 and all(other.has_figures for other in roles if other is not field)
    in_order = sorted(steps) in (steps, steps[::-1])
    has_units = not field.has_figures
    return _is_round(field) or has_units or (in_order and max(steps) >= 2 * min(steps))


def _counts_rows(field: Field) -> bool:
    steps = steps_in(field)
    return any(steps == [*range(first, first + len(field.cells))] for first in (0, 1))


def _is_headed_as_row_number(field: Field) -> bool:
    return field.name == "#" or bool(_ROW_NUMBER.fullmatch(folded(field.name)))
