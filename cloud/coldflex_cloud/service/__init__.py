"""The running service: it reads what is known, calls a decision, records and sends."""
