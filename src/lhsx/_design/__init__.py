"""Latin designs of a joint distribution: values in strata, and their order. Start at `draw.py`."""
