"""Products whose payments and reserve are formulas in the run file."""
