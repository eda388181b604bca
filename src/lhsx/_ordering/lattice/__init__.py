"""Pairing by a randomly shifted and folded rank-1 lattice (Hickernell 2002)."""
