"""The error that users can mend themselves."""


class InputError(Exception):
    """Bad input. The message names the file, line or key, and the cause; programs exit with 2."""
