"""The report on run records: one HTML page, and its tables and charts as files."""
