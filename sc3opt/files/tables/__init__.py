"""The formats of tables: CSV, TSV and xlsx, to and from cells. `spreadsheet` says what the cells mean."""
