"""De Zotti et al.'s categories of end-users, and the load that they shift."""
