"""How much flexibility is firm, when willingness to respond to a price is uncertain."""
