"""This package reads and writes files of tables.

Every table is read in three stages:

1. `input_file` gives the bytes or the text.
2. `cell_grid` splits them into rows of text cells, through `delimited`, `workbook` or `parquet`.
3. `runs_file` or `matrix_file` finds the layout and converts the cells to numbers.

`runs_fast_path` gives the same result as `runs_file` for a long table, in less time, by way of
`plain_lines`. So does
`runs_parquet` for a Parquet file, whose numbers need not become text.
"""
