"""Repair of invalid correlation matrices."""
