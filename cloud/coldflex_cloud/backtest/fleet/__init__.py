"""A fleet of stores under today's rules."""
