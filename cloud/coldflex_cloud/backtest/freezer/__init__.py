"""The reference freezer in the paper's market."""
