"""How the fleet answers a price (Junker et al.), and the orders and signal that follow."""
