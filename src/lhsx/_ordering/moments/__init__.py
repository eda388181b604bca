"""Matching the higher mixed moments of independent variables."""
