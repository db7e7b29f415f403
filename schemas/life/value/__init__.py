"""Embedded value and what stands on it: keys, inputs and tables."""
