"""Reads tables from CSV, Excel and Parquet files, in the forms in which people save them.

`source` opens a file and `rows` splits it into cells. `reader` finds the header, and returns a
`Table` of text. `codes`, `cells`, `time_text`, `ids` and `periods` then turn that text into values.
"""
