"""`Table`, and the conversion of every frame, array and file to one.

Start at `table.py`. `reading.py` converts what is in memory, and `files/` what is on disk. No
module outside this package asks which library a table came from.
"""
