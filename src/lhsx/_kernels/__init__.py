"""Compiled arithmetic. Python validates and allocates; these fill its buffers."""
