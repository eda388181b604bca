"""From what users call a distribution to its values in strata."""
