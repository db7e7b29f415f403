"""Options and crediting: keys, inputs and tables."""
