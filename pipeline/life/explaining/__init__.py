"""The sheets of the life stages. Like the engine, they see a product only as states and moves."""
