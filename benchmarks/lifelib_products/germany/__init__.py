"""Products of lifelib's library delib."""
