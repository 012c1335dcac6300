"""What the stores are doing and what they can offer."""
