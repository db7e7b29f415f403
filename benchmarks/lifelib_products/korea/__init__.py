"""Products of Korea, from lifelib's krlib."""
