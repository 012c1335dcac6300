"""Reading a case's log as loggers export it."""
