"""A model fitted to finished runs: a Gaussian process with an ANOVA kernel.

1. `basis.py` gives each variable functions of mean 0 under its marginal.
2. `gaussian_process.py` finds their prior variances by restricted maximum likelihood.
3. `knots.py` finds jumps and kinks, which become further functions.
4. `model.py` chooses the rows, the outputs that share a kernel, and whether to fit logarithms.
5. `prediction.py` evaluates the result.

`bench/summaries.py` judges their accuracy.
"""
