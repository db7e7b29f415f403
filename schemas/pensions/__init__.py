"""Pensions: keys, inputs and tables."""
