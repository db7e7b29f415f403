"""Bases and the ways to write a rate."""
