"""Selling uncertain curtailment on an order book (O'Connell et al.)."""
