"""A simulated Danfoss AK-SM system manager, written apart from the gateway's client for it."""
