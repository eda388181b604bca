"""Every confidence interval that the package gives.

- `classical.py`: Student's, Clopper and Pearson's, and that of order statistics.
- `replicates.py`: those of `estimate`, from independent designs.
- `single_design.py`: those of `summarize` and `run_until`, from one design and its surrogate.
- `indices.py`: those of `sensitivity`.
"""
