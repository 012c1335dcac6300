"""Market rules, products and counterparties."""
