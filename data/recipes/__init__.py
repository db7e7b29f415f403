"""Formula products to copy, each with a few policies."""
