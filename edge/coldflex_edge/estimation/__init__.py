"""What the sensors do not show: food temperature, heat load and model parameters."""
