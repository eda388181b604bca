"""Tests of what an analysis assumes of its runs.

Together they raise a false alarm on under 1 in 100 clean designs, which
`bench/statistical/test_assumptions.py` measures along with their power.
"""
