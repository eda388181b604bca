"""The joint distribution of the inputs: their marginals, and how they depend on each other.

Start at `distribution.py`. `joint.py` is its public class, and `study_file/` reads one from TOML.
"""
