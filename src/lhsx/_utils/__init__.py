"""Utilities for every layer: argument checks, random streams, threads and pickling."""
