"""Text from gateways and users, made fit for a log line and a database column."""


def one_line(text: str) -> str:
    """A line break could forge a log entry, and PostgreSQL refuses a NUL."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else " " for letter in text)
