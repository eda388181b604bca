"""Orders that give the columns a target correlation.

The default method is `positions.py`, which `sources.py` calls as it draws the values, then
`copula_start.py`, and then `refine.py`. The published methods have a file each.
"""
