"""The physics of a simulated store."""
