"""`stacked` for the reference freezer, in the paper's hourly market."""
