"""What the fleet is and how it answers, as pure mathematics."""
