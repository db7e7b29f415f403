"""Products of lifelib's library frlib."""
