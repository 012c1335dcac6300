"""From prices and orders to setpoints that keep the food safe."""
