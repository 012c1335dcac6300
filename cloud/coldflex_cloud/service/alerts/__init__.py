"""Noticing what needs an operator, and telling them."""
