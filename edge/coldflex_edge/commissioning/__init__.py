"""Setting a gateway up in a store: a first config, and a scan and a check that only read."""
