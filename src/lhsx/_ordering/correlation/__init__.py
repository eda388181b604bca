"""Ordering columns so that they have a target correlation."""
