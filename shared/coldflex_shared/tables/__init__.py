"""The one reader of tables that users bring: CSV, spreadsheets and JSON replies."""
