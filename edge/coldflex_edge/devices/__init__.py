"""Controllers and meters, on a Modbus line or behind a system manager."""
