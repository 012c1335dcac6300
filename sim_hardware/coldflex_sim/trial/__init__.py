"""What the running system earns over days or weeks, judged on the simulated plant."""
