"""Setting a gateway up in a store: a first config, and a check that only reads."""
