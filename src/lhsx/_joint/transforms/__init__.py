"""Vector and conditional variables, as functions of independent normal scores.

`base.py` has the interface of one such variable, which `field.py`, `dirichlet.py` and
`conditional.py` implement. `transform.py` puts them together with the ordinary variables.
"""
