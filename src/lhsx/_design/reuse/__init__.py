"""Reuse of the rows of an earlier design in a Latin hypercube of another size.

Each kept row needs a stratum of the new size to itself, in every variable. An ordinary value has
one stratum, and an atom may take any that it overlaps. Keeping the most rows is set packing.

`extension.py` has the steps. `kept_rows.py` chooses the old rows, and `new_rows.py` gives the new
rows the strata that are left. `packing.py` solves the packing problem, by way of `reduction.py`,
`exact.py`, `annealing.py` and `lp_bound.py`. `sizes.py` finds the sizes at which every row is kept.

Throughout, n is the number of rows in the new design, d that of the variables, and m that of the
old rows that a function is given. `intervals[j]` has the probability interval of each of their
values in variable j. That is a single probability, unless the value is an atom.
"""
