"""The records of a run folder."""
