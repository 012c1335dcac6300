"""Simulated stores and markets."""
