"""Modbus over TCP or RS-485, made for lines and units that bend the standard."""
