"""The trading day: durable jobs at every gate, and the exchange of documents."""
