"""What the gateway, the cloud and the simulator have in common."""
