"""Marginal distributions, and their values in strata.

Whatever a user gives as a distribution is converted (`conversion`, `variables`) to a `Marginal`: a
`StandardForm` with a location and a scale (`base`). `strata` draws its values, and
`probability_transform` goes the other way, from values to strata.
"""
