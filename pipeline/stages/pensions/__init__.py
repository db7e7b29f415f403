"""Pensions: the stages."""
