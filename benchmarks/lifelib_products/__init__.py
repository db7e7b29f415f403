"""Products of lifelib's libraries (MIT licence), written as run files and held against it."""
