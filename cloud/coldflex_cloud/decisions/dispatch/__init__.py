"""Turning the TSO's orders into tasks for stores."""
