"""A simulated store on the wire: case controllers and a meter behind a Modbus server."""
