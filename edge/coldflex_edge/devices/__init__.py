"""Controllers and meters on Modbus."""
