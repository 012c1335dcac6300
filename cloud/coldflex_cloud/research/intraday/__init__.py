"""O'Connell et al.'s trading, replayed."""
