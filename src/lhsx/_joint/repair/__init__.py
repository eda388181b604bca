"""The nearest correlation matrix to an invalid one.

Start at `solve.py`, which poses a `Problem` and hands it to one of four methods: `newton.py`,
`projections.py`, `hypersphere.py` or `spectral.py`. `fixed_blocks.py` examines the entries that
must not change, and `completion.py` fills those that are unknown. `linalg.py` has the helpers for
symmetric matrices, which other packages use too. `nearest.py` reads a user's arguments.

As in the literature, n is the order of a matrix here, and not a number of rows of a sample.
"""
