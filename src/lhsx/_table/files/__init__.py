"""This package reads and writes files of tables.

Every table is read in three stages:

1. `input_file` gives the bytes or the text, out of any `containers`.
2. `cell_grid` splits them into rows of text cells, through `delimited`, `workbook` or `parquet`.
3. `runs_file` or `matrix_file` finds the layout and converts the cells to numbers.

For a table of runs, start at `runs_reader`. It gives the same result as `runs_file` in less time:
by way of `plain_lines` for long text, and of `runs_parquet` for Parquet.
"""
