"""Which columns of a block hold the rates, and which axes each of them runs by."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from thiele.pipeline.intake.qualifiers import scales_of
from thiele.pipeline.intake.rates.axes import LATER_AGE, Roles, own_axes, steps_in, with_axes
from thiele.pipeline.intake.rates.blocks import Block, Field
from thiele.pipeline.intake.rates.durations import (
    FIRST_YEAR,
    columns_across,
    is_select,
    years_ahead,
)
from thiele.pipeline.intake.rates.kinds import PLAIN, kind_in
from thiele.pipeline.intake.rates.labels import (
    AXES,
    OTHER,
    SEX_BY_SYMBOL,
    UNISEX,
    role_of,
    sex_of,
    spaced,
)
from thiele.pipeline.intake.rates.naming import fields_named, listing, picked
from thiele.pipeline.intake.receiving import Received
from thiele.pipeline.spelling import folded
from thiele.schemas.intake.sources import CurveSource, TableSource

VALUES = ("rate", "male", "female", "survivors")
_SEXES = {"male": "M", "female": "F"}


@dataclass(frozen=True)
class Figures:
    """A column of rates."""

    column: Field
    sex: str | None = None
    survivors: bool = False
    across: int | None = None
    """Its duration or year, in a table that has one column for each."""
    ahead: int | None = None
    """By how much its attained age lies above the row's, where the file says so."""
    axes: Mapping[str, Field] = field(default_factory=dict)


@dataclass(frozen=True)
class Choice:
    block: Block
    figures: list[Figures]
    doubts: list[str] = field(default_factory=list)
    is_named: bool = False
    """The run file names the columns of rates."""

    @property
    def axes(self) -> Mapping[str, Field]:
        """Those of the first column of rates. The others' are of the same kinds."""
        return self.figures[0].axes

    @property
    def is_wide(self) -> bool:
        return self.figures[0].across is not None

    @property
    def fields(self) -> list[Field]:
        """All that are read."""
        read = (f for figures in self.figures for f in (*figures.axes.values(), figures.column))
        return list(dict.fromkeys(read))


def choose(file: Received, block: Block, source: TableSource | CurveSource) -> Choice:
    if block.transposed:
        return Choice(block, [Figures(block.fields[1], axes={"term": block.fields[0]})])
    curve = isinstance(source, CurveSource)
    block = picked(file, block, source.where)
    found = {role: fields_named(file, block, header) for role, header in source.columns.items()}
    figures = [
        figures
        for role, fields in found.items()
        if role in VALUES
        for figures in _named(file, role, source, fields)
    ]
    named = {f: role for role, fields in found.items() if role in AXES for f in fields}
    named |= {own.column: "rate" for own in figures}
    filters = {f for header in source.where for f in fields_named(file, block, header)}
    roles = {f: role_of(f.parts) for f in block.fields if f not in named}
    roles = {f: role for f, role in roles.items() if f not in filters or role in AXES}
    roles, doubts = with_axes(file, block, roles, named, curve=curve)
    others = {f: r for f, r in roles.items() if r not in (*AXES, LATER_AGE) and f.has_figures}
    if not (is_named := bool(figures)):
        across = [] if curve else _across([*others], declared=len(block.axes) > 1)
        figures = across or _likely(file, others, source)
    roles = {f: role for f, role in roles.items() if role not in found} | named
    figures = [_with_axes(file, block, own, roles, found) for own in figures]
    if len({frozenset(own.axes) for own in figures}) > 1:
        raise file.fault('has columns of rates that run by different axes. Name them in "columns".')
    if not figures[0].axes.keys() - {"sex"} and not curve:
        raise file.fault("has no column of ages. Name it with columns = { age = … }.")
    if not curve:
        figures = _at_attained_ages(figures, roles)
        doubts += _about_durations(figures, others, is_named=is_named)
    doubts += [
        f'columns.{role} reaches no figure, since the rates do not run by "{fields[0].header}"'
        for role, fields in found.items()
        if role in AXES and (role not in figures[0].axes or (role == "sex" and figures[0].sex))
    ]
    return Choice(block, figures, doubts, is_named)


def _named(
    file: Received, role: str, source: TableSource | CurveSource, fields: list[Field]
) -> list[Figures]:
    """One column, or one for each sex, or one for each duration."""
    sex = _SEXES.get(role)
    if sex and len(fields) > 1:
        fields = [field for field in fields if sex_of(field.parts) == sex] or fields
    if isinstance(source, TableSource) and (across := _across(fields, declared=False)):
        survivors = role == "survivors"
        return [replace(f, sex=sex or f.sex, survivors=f.survivors or survivors) for f in across]
    if role == "survivors":
        counts = [field for field in fields if role_of(field.parts) != "rate"] or fields
        fields = [field for field in counts if role_of(field.parts) == "survivors"] or counts
    elif len(fields) > 1:
        rates = [field for field in fields if role_of(field.parts) == "rate"]
        fields = _of_kind(fields, source) or rates or fields
    is_pair = sorted(str(sex_of(field.parts)) for field in fields) == ["F", "M"]
    if len(fields) > 1 and not (is_pair and not sex):
        header = source.columns[role]
        raise file.fault(
            f'has several columns "{header}". Give the number of one: {listing(fields)}.'
        )
    return [
        Figures(field, sex or (sex_of(field.parts) if is_pair else None), role == "survivors")
        for field in fields
    ]


def _with_axes(
    file: Received, block: Block, figures: Figures, roles: Roles, named: Mapping[str, list[Field]]
) -> Figures:
    axes = own_axes(file, block, figures.column, roles)
    axes |= {r: fields[0] for r, fields in named.items() if r in AXES and r not in axes}
    if "issue_age" in axes and "age" in axes:
        by_issue = "age" not in named and ("issue_age" in named or figures.across is not None)
        del axes["age" if by_issue else "issue_age"]
    for kept, dropped in (("policy_year", "duration"), ("birth_year", "year")):
        if kept in named and dropped in named:
            del axes[dropped]
    survivors = figures.survivors or role_of(figures.column.parts) == "survivors"
    return replace(figures, axes=axes, survivors=survivors)


def _across(fields: Sequence[Field], *, declared: bool) -> list[Figures]:
    """Columns headed by durations or years, for both sexes together or for each."""
    by_sex: dict[str | None, Sequence[Field]] = {
        sex: [field for field in fields if sex_of(field.parts) == sex] for sex in "MF"
    }
    groups = by_sex if all(by_sex.values()) else {None: fields}
    series = {sex: columns_across(own, declared=declared) for sex, own in groups.items()}
    return [
        Figures(column.field, sex, column.survivors, column.across, column.ahead)
        for sex, columns in series.items()
        for column in columns
        if all(series.values())
    ]


def _at_attained_ages(figures: list[Figures], roles: Roles) -> list[Figures]:
    """A column such as x+2 has the ultimate rates' ages, and shows that rows are by entry."""
    first = figures[0]
    axis = next((axis for axis in ("issue_age", "age") if axis in first.axes), None)
    if axis is None or (first.across or 0) >= FIRST_YEAR:
        return figures
    if first.across is None:
        own_ahead = int((re.findall(r"\+ ?(\d{1,2})\b", first.axes[axis].name) or [0])[0])
        return [
            replace(f, ahead=ahead - own_ahead) if (ahead := years_ahead(f.column)) else f
            for f in figures
        ]
    last = max(own.across or 0 for own in figures)
    ages = [field for field, role in roles.items() if role in ("age", LATER_AGE)]
    placed = []
    for own in figures:
        later = [f for f in ages if _lead(f, own.axes[axis]) == {last - first.across}]
        if later and own.across == last:
            placed.append(replace(own, ahead=0, axes={**own.axes, axis: later[0]}))
        elif later and own.ahead is None:
            placed.append(replace(own, ahead=(own.across or 0) - first.across))
        else:
            placed.append(own)
    return placed if last > first.across else figures


def _lead(later: Field, ages: Field) -> set[float]:
    """By how much one column of ages lies above another."""
    both = [row for row in zip(later.cells, ages.cells, strict=True) if "" not in row]
    above, below = (steps_in(Field(0, (), [row[side] for row in both])) for side in (0, 1))
    return {high - low for high, low in zip(above, below, strict=False)}


def _about_durations(figures: list[Figures], others: Roles, *, is_named: bool) -> Iterator[str]:
    read = [own.column for own in figures]
    left_out = [f for f in others if f not in read and (is_select(f) or _says_select(f))]
    is_ultimate = not is_select(read[0]) or re.search(r"(\+|over|more|mehr)$", read[0].name)
    if left_out and figures[0].across is None and not (is_named and is_ultimate):
        yield (
            f'is read at every duration from "{read[0].header}" alone, and not as a select table '
            f'with {listing(left_out)}. Head the columns "Duration 0", "Duration 1" and so on to '
            'use them all, or name the ultimate one as "rate" in "columns".'
        )


def _says_select(field: Field) -> bool:
    return bool(
        re.search(r"\bsele[ck]t|\[[xy][\]+-]|\bfirst year\b|^q ?x? ?\d$", spaced(field.name))
    )


def _of_kind(fields: Sequence[Field], source: TableSource | CurveSource) -> list[Field]:
    """Those that are headed as the kind of rate that the run file declares."""
    curve = isinstance(source, CurveSource)
    if not fields or source.kind is None or source.kind in PLAIN:
        return []
    return [f for f in fields if (said := kind_in(f.parts, curve=curve)) and said in source.kind]


def _likely(file: Received, roles: Roles, source: TableSource | CurveSource) -> list[Figures]:
    """Columns headed as rates, else as survivors, else any: one, or one for each sex."""
    curve = isinstance(source, CurveSource)
    kinded = [f for f in roles if kind_in(f.parts, curve=curve) not in (None, *PLAIN)]
    unknown = [field for field, role in roles.items() if role is None and field not in kinded]
    unknown = [f for f in unknown if sex_of(f.parts[-1:]) or not _counts_up(f)] or (
        [] if kinded else unknown
    )
    named = [[field for field in roles if roles[field] == role] for role in ("rate", "survivors")]
    fields = _of_kind(kinded, source) or named[0] or named[1] or unknown or kinded
    if fields is not unknown:
        fields = fields + [field for field in unknown if sex_of(field.parts[-1:])]
    # Rates per 10,000 or more stand beside plain ones only to be easier on the eye.
    plain = [f for f in fields if all(scale.power < 4 for scale in scales_of(spaced(f.name))[0])]
    for meant in (fields, plain if named[0] else []):
        sexes = _sexes(meant)
        if len(meant) == 1:
            return [Figures(meant[0], None if curve or sexes[0] == UNISEX else sexes[0])]
        if not curve and sorted(map(str, sexes)) in (["F", "M"], ["F", "M", UNISEX]):
            return [Figures(f, sex) for f, sex in zip(meant, sexes, strict=True) if sex != UNISEX]
    keys = "{ rate = … }" if curve else "{ rate = … } or { male = …, female = … }"
    way_out = f"Set columns = {keys} to the header or the number of"
    if not curve and any(is_select(field) or _says_select(field) for field in fields):
        way_out = f'For a select table, head them "Duration 0", "Duration 1" and so on. {way_out}'
    if fields:
        raise file.fault(f"has several columns that could be meant. {way_out}: {listing(fields)}.")
    if not roles:
        raise file.fault("has no column of rates")
    known = listing(field for field, role in roles.items() if role in (OTHER, None))
    raise file.fault(f"has no column that is headed as rates. {way_out}: {known}.")


def _sexes(fields: Sequence[Field]) -> list[str | None]:
    """Side by side, x stands for men and y for women."""
    letters = [folded(field.name) for field in fields]
    if sorted(letters) in (["qx", "qy"], ["lx", "ly"]):
        return [SEX_BY_SYMBOL[word] for word in letters]
    return [sex_of(field.parts) for field in fields]


def _counts_up(field: Field) -> bool:
    """A running number, or the ages once more."""
    steps = steps_in(field)
    if len(field.cells) < 2 or not steps or not steps[0].is_integer():
        return False
    return steps == [steps[0] + row for row in range(len(field.cells))]
