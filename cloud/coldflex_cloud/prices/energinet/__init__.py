"""Fetching prices from Energinet's Energi Data Service into a local cache."""

BASE_URL = "https://api.energidataservice.dk"
