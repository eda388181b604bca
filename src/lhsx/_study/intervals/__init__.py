"""Every confidence interval that the package gives.

- `classical.py`: Student's, Clopper and Pearson's, and that of order statistics.
- `replicates.py`: those of `estimate`, from independent designs.
- `plain.py`: those of `summarize` and `run_until`, from one design alone.
- `error_model.py`: the errors of any statistic that comes from a surrogate. It serves the rest:
- `corrected.py` and `events.py`: those of `summarize` and `run_until`, with the surrogate.
- `indices.py`: those of `sensitivity`.
"""
