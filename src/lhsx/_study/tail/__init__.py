"""A small probability, by adaptive importance sampling with a surrogate as its control variate.

`search.py` has the loop. It works in the standard normal `space.py`. After each batch of runs, it
fits their `margins.py` (`limit_state.py`), and finds a normal `mixture.py` that covers wherever the
event may happen. From that come the `estimate.py` and the `proposal.py` for the next runs, beside
some runs of `exploration.py`. `regions.py` and `verdict.py` describe the result.
"""
