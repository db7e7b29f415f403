"""The year-end close: keys, inputs and tables."""
