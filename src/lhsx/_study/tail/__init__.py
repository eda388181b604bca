"""A small probability, by adaptive importance sampling with a surrogate as its control variate.

`search.py` runs the model on the batches that `sampler.py` chooses, in the standard normal
`space.py`. After each batch, the sampler fits the runs' `margins.py` (`limit_state.py`), and finds
a normal `mixture.py` that covers wherever the event may happen. From that come the `estimate.py`
and the `proposal.py` for the next runs. Other runs look for further regions (`exploration.py`,
`level_runs.py`) or follow up a sign of one (`local_minima.py`, `pursuit.py`). `regions.py` and
`verdict.py` describe the result.

A constant that names no source was set by trial on `otbenchmark` and on the hard problems of
`bench/tail_problems.py`, and not by a search. `python bench tail_probability` judges them together.
"""
