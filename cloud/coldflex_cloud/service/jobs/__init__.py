"""The job at each gate, and after delivery."""
