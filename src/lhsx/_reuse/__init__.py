"""Reuse of earlier runs in a strict design."""
