"""Learning a case's model from its history, and checking that it deserves belief."""
