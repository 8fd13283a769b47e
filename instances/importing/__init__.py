"""Orders in CSV, TSV or Excel files, turned into an instance."""
