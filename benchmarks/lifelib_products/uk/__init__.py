"""Products of lifelib's library uklib."""
