"""What a day earned, and whose it is."""
