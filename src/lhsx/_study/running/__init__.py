"""This package runs a model on each row of a design. Start at `runner.py`.

A row goes to `model_call` by way of `executors`, and `outputs` reads what the model returns. The
outcome is committed to the `checkpoint`, and `tabulation` makes one table of all outcomes.
"""
