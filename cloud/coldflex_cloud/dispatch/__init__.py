"""Turning the TSO's orders into commands for stores."""
