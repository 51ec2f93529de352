"""Reads tables from CSV, Excel and Parquet files, in the forms in which people save them.

`source` opens a file and `sheets` splits it into cells. `reader` finds the header, and gives a
`Table`, whole or in batches. `cells`, `time_text` and `ids` then turn its text into values.
"""
