"""The option `given`: a design from the joint distribution, conditioned on a user's function.

1. `rejection.py` draws many rows, and accepts those that the function passes.
2. `distribution.py` takes the conditional marginals and correlations from the accepted rows.
3. `design.py` gives stratified values of those marginals the ranks of some accepted rows.

`bench/conditioning.py` judges the constants of all three, against plain rejection sampling.
"""
