"""The papers' experiments, run on a price history."""
