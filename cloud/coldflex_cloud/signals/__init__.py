"""Steering the fleet by price: the flexibility function."""
