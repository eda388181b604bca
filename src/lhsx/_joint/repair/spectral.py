"""The spectral method of Rebonato and Jäckel, which clips the eigenvalues once.

Its result is valid, but not the nearest valid matrix.
"""

from lhsx._joint.repair.linalg import decompose, positive_part
from lhsx._joint.repair.problem import Problem, Solution


def spectral(problem: Problem) -> Solution:
    """Set the negative eigenvalues to zero. The caller restores the unit diagonal by rescaling."""
    eigenvalues, eigenvectors = decompose(problem.target)
    return Solution(positive_part(eigenvalues, eigenvectors), iterations=1, converged=True)
