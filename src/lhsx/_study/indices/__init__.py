"""The sensitivity of outputs to inputs, from finished runs. Start at `ranking.py`."""
