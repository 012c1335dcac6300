"""The aggregator's optimiser."""
