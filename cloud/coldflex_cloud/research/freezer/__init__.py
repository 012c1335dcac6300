"""The reference freezer in the paper's market: its backtest, and `stacked` by the hour."""
