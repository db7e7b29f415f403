"""Options and crediting: the stages."""
