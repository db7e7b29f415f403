"""A policy's discounted loss as a random amount."""
