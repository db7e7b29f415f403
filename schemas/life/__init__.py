"""Life insurance: keys, inputs and tables."""
