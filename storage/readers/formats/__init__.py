"""From bytes to a grid of cells: archives, delimited text, workbooks and parquet."""
