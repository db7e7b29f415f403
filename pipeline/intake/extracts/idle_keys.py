"""The keys of an input that can have no effect on its files."""

from collections.abc import Collection, Iterator, Sequence

from thiele.pipeline.intake.extracts.tally import Tally
from thiele.pipeline.intake.extracts.wanted import Wanted
from thiele.pipeline.spelling import spelling

_FORMATS = {
    "encoding": ("text",),
    "separator": ("text",),
    "sheet": ("workbook",),
    "header": ("text", "workbook"),
}


def idle_keys(
    wanted: Wanted, formats: Collection[str], places: Sequence[Collection[str]], tally: Tally
) -> Iterator[tuple[str, str]]:
    """Each key with the reason. `places` holds the columns of each file.

    A convention that this month's cells happen not to need, such as `empty`, is not among them.
    """
    source, present = wanted.source, {name for own in places for name in own}
    for key, needs in _FORMATS.items():
        if getattr(source, key) is not None and not {*needs} & {*formats}:
            yield key, f"it applies only to {' and '.join(needs)} files"
    as_text = [wanted.typed[name].dtype for name in tally.written_as_text]
    if source.decimal and not any(dtype.is_numeric() for dtype in as_text):
        yield "decimal", "no number of this input is written as text"
    if source.where and tally.rows_kept and not tally.rows_left_out:
        yield "where", "it keeps every row"
    for name in source.defaults:
        if all(name in own for own in places):
            yield f"defaults.{name}", "the file has this column, and no empty cell is filled"
        elif any(end.term == name for end in wanted.ends):
            yield f"defaults.{name}", "the column comes from its end, and no empty cell is filled"
    for key, names in (("columns", source.columns), ("factors", source.factors)):
        for name in names:
            if name not in present:
                yield f"{key}.{name}", "the file has no such column"
    for name in source.also_read:
        if name not in present and name not in source.defaults:
            yield "also_read", f'the file has no column "{name}"'
    for name, codes in source.values.items():
        if name not in present:
            yield f"values.{name}", "the file has no such column"
        elif not {*map(spelling, codes)} & {*map(spelling, tally.codes[name])}:
            yield f"values.{name}", "no cell holds any of its codes"
