"""Products of the United States, from lifelib's uslib."""
