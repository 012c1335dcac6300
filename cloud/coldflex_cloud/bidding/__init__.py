"""What to bid, and at what price."""
