"""A whole trading day on simulated stores, with real Modbus and MQTT in between."""
