"""The programme that shifts load and holds reserve with the same cold."""
