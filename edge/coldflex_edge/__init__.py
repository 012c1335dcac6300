"""The gateway that runs in a store."""
