"""The entry points, one a file: its docstring, its checks and a few calls."""
