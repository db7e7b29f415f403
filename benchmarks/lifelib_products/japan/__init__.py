"""Products of Japan, from lifelib's jplib."""
