"""`nearest_correlation`, against published distances and the conditions for optimality."""

import pickle

import numpy as np
import pandas as pd
import pytest
import twins
from helpers import banded, run_python
from numpy.testing import assert_allclose, assert_array_equal

import lhsx
from lhsx import nearest_correlation

MINIMISING_METHODS = ["auto", "newton", "projections", "hypersphere"]
METHODS_WITH_FIXED = ["auto", "newton", "projections"]
INVALID = np.array([[1, 0.9, 0], [0.9, 1, 0.9], [0, 0.9, 1]])
# For matrices from Higham and Strabić's collection; see "Reference data" in docs/published.md.
REFERENCE_DISTANCES = {
    "high02": 0.527790464,
    "tec03": 0.0374166726,
    "bhwi01": 0.150554221,
    "mmb13": 30.332357,
    "fing97": 0.0490780808,
    "tyda99r1": 1.40455072,
    "usgs13": 0.0550510587,
}


def random_symmetric(d, seed, low=-1.0, high=1.0):
    """Return a symmetric matrix with a unit diagonal and uniform entries elsewhere."""
    upper = np.triu(np.random.default_rng(seed).uniform(low, high, (d, d)), 1)
    return upper + upper.T + np.eye(d)


def assert_valid(x, min_eigenvalue=0.0, rounding=0.0):
    """Assert that `x` is exactly a correlation matrix, which `sample` takes without repair."""
    assert_array_equal(x, x.T)
    assert_array_equal(x.diagonal(), 1)
    assert np.linalg.eigvalsh(x)[0] >= min_eigenvalue - rounding
    lhsx.sample(3, [(0, 1)] * len(x), corr=x, repair=False, method="iman-conover")


def assert_optimal(x, matrix, weights=1.0, fixed=None, min_eigenvalue=0.0):
    """Assert the Karush-Kuhn-Tucker conditions.

    Some positive semidefinite S with S (X - min_eigenvalue I) = 0 must equal the gradient on the
    free entries. Its constrained entries are the multipliers, which are fitted row by row.
    """
    d = len(x)
    constrained = np.eye(d, dtype=bool) if fixed is None else fixed | np.eye(d, dtype=bool)
    slack = np.where(constrained, 0, weights * (x - matrix))
    shifted = x - min_eigenvalue * np.eye(d)
    for row in range(d):
        rhs = -slack[row] @ shifted
        slack[row, constrained[row]] = np.linalg.lstsq(shifted[constrained[row]].T, rhs)[0]
    tol = 2e-6 * np.abs(slack).max()
    assert_allclose(slack @ shifted, 0, atol=tol)
    assert_allclose(slack, slack.T, atol=tol)
    assert np.linalg.eigvalsh(slack)[0] > -tol


@pytest.mark.parametrize("method", MINIMISING_METHODS)
@pytest.mark.parametrize("name", REFERENCE_DISTANCES)
def test_reference_distances(reference_data, name, method):
    matrix = np.loadtxt(reference_data / f"ncm/{name}.csv", delimiter=",")
    result = nearest_correlation(matrix, method=method)
    assert result.distance == pytest.approx(REFERENCE_DISTANCES[name], rel=1e-6)
    assert_valid(result.matrix)


@pytest.mark.parametrize("method", METHODS_WITH_FIXED)
@pytest.mark.parametrize(("name", "distance"), [("fing97", 0.0495157811), ("usgs13", 0.0636980253)])
def test_reference_distances_with_masks(reference_data, name, distance, method):
    matrix = np.loadtxt(reference_data / f"ncm/{name}.csv", delimiter=",")
    mask = np.loadtxt(reference_data / f"ncm/{name}_fixed_mask.csv", delimiter=",")
    result = nearest_correlation(matrix, method=method, fixed=mask)
    assert result.distance == pytest.approx(distance, rel=1e-6)
    assert_array_equal(result.matrix[mask == 1], matrix[mask == 1])
    assert_valid(result.matrix)


@pytest.mark.parametrize("method", MINIMISING_METHODS)
@pytest.mark.parametrize("min_eigenvalue", [0.0, 0.2])
@pytest.mark.parametrize(
    ("d", "max_entry"), [(2, 40), (5, 3), (8, 1), (17, 1), (40, 0.25), (40, 8)]
)
def test_optimality(d, max_entry, min_eigenvalue, method):
    matrix = random_symmetric(d, d, -max_entry, max_entry)
    result = nearest_correlation(matrix, method=method, min_eigenvalue=min_eigenvalue)
    assert result.converged
    assert result.distance == pytest.approx(np.linalg.norm(result.matrix - matrix))
    assert_valid(result.matrix, min_eigenvalue)
    assert_optimal(result.matrix, matrix, min_eigenvalue=min_eigenvalue)


@pytest.mark.parametrize("d", [6, 20])
def test_the_kernel_agrees_with_unaccelerated_dykstra(d):
    matrix = random_symmetric(d, 1)
    expected, unaccelerated_iterations = twins.dykstra(matrix, 1e-10)
    result = nearest_correlation(matrix, method="projections")
    assert_allclose(result.matrix, expected, atol=1e-9)
    assert result.iterations < unaccelerated_iterations / 1.5


def test_spectral_is_one_clip_and_one_rescaling():
    matrix = random_symmetric(9, 0)
    eigenvalues, eigenvectors = np.linalg.eigh(matrix)
    clipped = eigenvectors * eigenvalues.clip(0) @ eigenvectors.T
    variances = clipped.diagonal()
    result = nearest_correlation(matrix, method="spectral")
    assert_allclose(result.matrix, clipped / np.sqrt(np.outer(variances, variances)), atol=1e-12)
    assert_valid(nearest_correlation(matrix, method="spectral", min_eigenvalue=0.1).matrix, 0.1)


@pytest.mark.parametrize("method", MINIMISING_METHODS)
@pytest.mark.parametrize("d", [6, 35])
def test_weights(d, method):
    matrix = random_symmetric(d, 2)
    variable_weights = np.geomspace(1, 100, d)
    x = nearest_correlation(matrix, method=method, weights=variable_weights).matrix
    assert_optimal(x, matrix, np.outer(variable_weights, variable_weights))
    if method != "newton":
        entry_weights = 10 ** random_symmetric(d, 3)
        entry_weights[0, 1] = entry_weights[1, 0] = 0
        x = nearest_correlation(matrix, method=method, weights=entry_weights).matrix
        assert_optimal(x, matrix, entry_weights)


@pytest.mark.parametrize("method", METHODS_WITH_FIXED)
@pytest.mark.parametrize("weights", [None, np.arange(1.0, 13)])
def test_scattered_fixed_entries(method, weights):
    fixed = random_symmetric(12, 4) > 0.6
    matrix = np.where(fixed, banded(12, 0.7), random_symmetric(12, 5))
    x = nearest_correlation(
        matrix, method=method, fixed=fixed, weights=weights, min_eigenvalue=0.01
    ).matrix
    assert_array_equal(x[fixed], matrix[fixed])
    assert_valid(x, 0.01)
    entry_weights = 1 if weights is None else np.outer(weights, weights)
    assert_optimal(x, matrix, entry_weights, fixed, 0.01)


@pytest.mark.parametrize("method", METHODS_WITH_FIXED)
@pytest.mark.parametrize("weights", [None, np.arange(1.0, 8)])
@pytest.mark.parametrize("block", [np.ones((2, 2)), 1.5 * np.eye(3) - 0.5])
def test_a_singular_fixed_block(block, weights, method):
    size = len(block)
    matrix = random_symmetric(7, 6)
    matrix[:size, :size] = block
    fixed = np.zeros((7, 7), dtype=bool)
    fixed[:size, :size] = True
    result = nearest_correlation(matrix, method=method, fixed=fixed, weights=weights)
    assert result.converged
    assert_array_equal(result.matrix[:size, :size], block)
    assert_valid(result.matrix, rounding=1e-13)


@pytest.mark.parametrize("method", METHODS_WITH_FIXED)
@pytest.mark.parametrize("entry", [0.9, 0.7072])
def test_impossible_fixed_entries(method, entry):
    with pytest.raises(ValueError, match=r"fixed entries among \[0, 1, 2\]"):
        nearest_correlation(INVALID, method=method, fixed=np.ones((3, 3)))
    # Each fixed block of this cycle is valid, but beyond 1 / sqrt(2) it has no valid completion.
    cycle = np.eye(4) + entry * np.array([[0, 1, 0, -1], [1, 0, 1, 0], [0, 1, 0, 1], [-1, 0, 1, 0]])
    with pytest.raises(ValueError, match="no valid matrix has the fixed entries"):
        nearest_correlation(cycle, method=method, fixed=cycle != 0)


@pytest.mark.parametrize("method", [*MINIMISING_METHODS, "spectral"])
@pytest.mark.parametrize("matrix", [banded(5), np.ones((4, 4)), np.eye(1)])
def test_a_valid_matrix_is_unchanged(matrix, method):
    result = nearest_correlation(matrix, method=method)
    assert_array_equal(result.matrix, matrix)
    assert (result.distance, result.iterations, result.converged) == (0, 0, True)
    assert result.matrix is not matrix


@pytest.mark.parametrize("method", [*MINIMISING_METHODS, "spectral"])
@pytest.mark.filterwarnings("ignore:.*like a covariance")
def test_any_diagonal(method):
    assert nearest_correlation([[4.0]], method=method).matrix.tolist() == [[1]]
    assert_allclose(nearest_correlation(banded(3) + np.eye(3), method=method).matrix, banded(3))


@pytest.mark.parametrize("method", MINIMISING_METHODS)
def test_running_out_of_iterations(method):
    with pytest.warns(lhsx.ConvergenceWarning, match="max_iter"):
        result = nearest_correlation(random_symmetric(20, 0), method=method, max_iter=2)
    assert (result.converged, result.iterations) == (False, 2)
    assert_valid(result.matrix)


def test_labels_are_kept_and_align_the_options():
    frame = pd.DataFrame(np.tril(INVALID), index=list("abc"), columns=list("abc"))
    result = nearest_correlation(frame, fixed={("c", "b"): True}, weights={"c": 1, "b": 2, "a": 3})
    copy = pickle.loads(pickle.dumps(result))
    assert copy.matrix.loc["b", "c"] == 0.9
    expected = nearest_correlation(INVALID, fixed={(1, 2): 1}, weights=[3, 2, 1])
    assert_array_equal(copy.matrix, expected.matrix)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "spectral", "weights": [1, 2, 3]}, "weights cannot.*'spectral'"),
        ({"method": "hypersphere", "fixed": INVALID > 0}, "fixed cannot.*'hypersphere'"),
        ({"method": "newton", "weights": INVALID}, "weights on entries cannot.*'newton'"),
        ({"weights": [1, -1, 1]}, "non-negative"),
        ({"weights": [1, 1]}, "3 entries"),
        ({"fixed": INVALID}, "true or false"),
        ({"min_eigenvalue": 1.5}, "below 1"),
        ({"max_iter": 0}, "at least 1"),
        ({"matrix": INVALID * 1e200}, "at most 1e"),
        ({"matrix": INVALID * np.nan}, "must be finite"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        nearest_correlation(**{"matrix": INVALID} | options)


@pytest.mark.parametrize(
    "options", [{"repair": "spectral"}, {"repair": "hypersphere"}, {"weights": {(0, 1): 100.0}}]
)
def test_sample_uses_the_same_repair(options):
    with pytest.warns(lhsx.RepairWarning):
        sample = lhsx.sample(300, [(0, 1)] * 3, corr=INVALID, tol=0.01, rng=0, **options)
    method = options.get("repair", "auto")
    weights = options.get("weights")
    assert_array_equal(
        sample.target, nearest_correlation(INVALID, method=method, weights=weights).matrix
    )


# The capsule of one function is replaced by one with the signature of an ILP64 build.
WITH_ILP64_BLAS = """
import ctypes, scipy.linalg.cython_blas as blas
new_capsule = ctypes.pythonapi.PyCapsule_New
new_capsule.restype = ctypes.py_object
new_capsule.argtypes = [ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p]
signature = b"double (int64_t *, double *, int64_t *, double *, int64_t *)"
import lhsx, scipy.optimize, scipy.stats
blas.__pyx_capi__["ddot"] = new_capsule(1, signature, None)

invalid = [[1, 0.9, 0], [0.9, 1, 0.9], [0, 0.9, 1]]
repaired = lhsx.nearest_correlation(invalid)
print(repaired.method, repaired.distance)
try:
    lhsx.nearest_correlation(invalid, method="projections")
except ImportError as error:
    print(error)
"""


def test_with_an_ilp64_scipy_repair_works_or_says_why_not():
    repaired, error = run_python(WITH_ILP64_BLAS).splitlines()
    method, distance = repaired.split()
    assert method == "newton"
    assert float(distance) == pytest.approx(nearest_correlation(INVALID).distance)
    assert "ILP64" in error


def test_rows_in_another_order_than_numbered_columns_keep_their_labels():
    frame = pd.DataFrame([[1, 0.1, 0.2], [0.1, 1, 0.7], [0.2, 0.7, 1]])
    repaired = nearest_correlation(frame.loc[[2, 0, 1]]).matrix
    assert_array_equal(repaired.sort_index(), frame)
