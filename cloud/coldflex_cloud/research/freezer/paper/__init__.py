"""Gade, Skjøtskift, Bindner and Kazempour, "Load shifting versus manual frequency reserve"."""
