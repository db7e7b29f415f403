"""The language of a run file's formulas."""
