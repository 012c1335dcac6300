"""The papers as published. Only the commands import this."""
