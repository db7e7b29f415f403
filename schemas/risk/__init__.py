"""Experience and risk: keys, inputs and tables."""
