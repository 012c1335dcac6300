"""The operator's console and the JSON API."""
