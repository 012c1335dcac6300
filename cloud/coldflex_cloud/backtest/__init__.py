"""Strategies replayed on past prices."""
