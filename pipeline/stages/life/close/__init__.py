"""The year-end close: the stages."""
