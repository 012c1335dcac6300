"""Intraday trading."""
