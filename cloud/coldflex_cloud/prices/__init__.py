"""Market prices: reading, generating and knowing when each was published."""
