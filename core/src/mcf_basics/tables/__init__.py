"""Tables of numbers, as spreadsheets and programs write them. `columns.read_columns` is the way in."""
