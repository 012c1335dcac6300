"""How much headroom can be promised with 90 % confidence (De Zotti et al.)."""
