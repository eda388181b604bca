"""Space-filling designs, by simulated annealing of the pairing of the columns.

The pipeline calls step.py, which poses a problem (problem.py) for optimize.py. That chooses
between serial.py and block_parallel.py, which share the schedule in cooling.py.

bench/filling.py judges the tuned constants. Where a comment says what another value loses, that is
the mean change in the logarithm of the criterion over paired seeds, with its standard error, for
designs of n x d with `points="median"`. The criteria are taken as the least distance, the squared
centred discrepancy and the d-th root of MaxPro's sum.
"""
