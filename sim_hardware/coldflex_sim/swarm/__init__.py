"""Thousands of light gateways in one process, for putting the cloud under load."""
