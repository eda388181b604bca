"""Every private name that a release could put in a pickle still leads to the right thing."""

import io
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy
from helpers import run_python

import lhsx
from lhsx._legacy import OLD_PATHS

HERE = Path(__file__).parent

# The modules that defined each public name in 0.1 (None if it was not there) and in 0.2. A pickle
# of a function names that module, and so does a pickle of a class's method.
DEFINED_IN = {
    "correlate": ("_correlate", "_api.correlate"),
    "dirichlet": (None, "_api.dirichlet"),
    "estimate": ("_estimate", "_api.estimate"),
    "extend": ("_extend", "_api.extend"),
    "extension_sizes": ("_extend", "_api.extend"),
    "inspect": ("_inspect", "_api.inspect"),
    "lhs": ("_lhs", "_api.lhs"),
    "multivariate_normal": ("_multivariate", "_api.multivariate_normal"),
    "nearest_correlation": ("_nearest", "_api.nearest_correlation"),
    "sample": ("_sample", "_api.sample"),
    "sensitivity": (None, "_api.sensitivity"),
    "Estimate": ("_estimate", "_results.estimate_result"),
    "Extension": ("_extend", "_results.extend_result"),
    "LatinHypercube": ("_engine", "_api.engine"),
    "LazySample": ("_lazy", "_api.lazy"),
    "NearestCorrelation": ("_nearest", "_results.repair_result"),
    "Report": ("_inspect", "_results.reports.report"),
    "Sample": ("_result", "_results.sample_result"),
    "Sensitivity": (None, "_results.sensitivity_result"),
    "distributions.Distribution": ("_marginals.public", "_marginals.public"),
    "distributions.categorical": ("distributions", "_api.builders"),
    "distributions.cumulative": (None, "_api.builders"),
    "distributions.empirical": ("distributions", "_api.builders"),
    "distributions.from_quantiles": ("distributions", "_api.builders"),
    "distributions.lognormal": ("distributions", "_api.builders"),
    "distributions.mixture": (None, "_api.builders"),
    "distributions.pert": ("distributions", "_api.builders"),
    "distributions.triangular": ("distributions", "_api.builders"),
    "distributions.truncated": ("distributions", "_api.builders"),
    "typing.Distribution": (None, "_ground.types"),
    "typing.Rows": (None, "_ground.types"),
    "typing.SampleOptions": (None, "_api.sample"),
}


def reference_to(module, name):
    """Return the pickle of a class or a function with this qualified name."""
    words = [f"lhsx.{module}".encode(), name.encode()]
    strings = b"".join(pickle.SHORT_BINUNICODE + bytes([len(word)]) + word for word in words)
    return pickle.PROTO + bytes([4]) + strings + pickle.STACK_GLOBAL + pickle.STOP


@pytest.mark.parametrize("path", OLD_PATHS)
def test_every_line_of_the_table_leads_somewhere(path):
    module, _, name = path.rpartition(".")
    assert pickle.loads(reference_to(module, name)).__name__ == OLD_PATHS[path].split(".")[-1]


@pytest.mark.parametrize("path", DEFINED_IN)
def test_public_functions_and_classes(path):
    public_module, _, name = path.rpartition(".")
    expected = getattr(getattr(lhsx, public_module) if public_module else lhsx, name)
    for module in filter(None, DEFINED_IN[path]):
        assert pickle.loads(reference_to(module, name)) is expected


def test_a_method():
    assert pickle.loads(reference_to("_result", "Sample.to_pandas")) is lhsx.Sample.to_pandas


@pytest.mark.parametrize(
    ("module", "name", "base"),
    [
        ("_ground.limits", "TooLargeError", MemoryError),
        ("_marginals.law", "MarginalError", ValueError),
        ("_repair.problem", "InfeasibleError", ValueError),
    ],
)
def test_exceptions(module, name, base):
    assert issubclass(pickle.loads(reference_to(module, name)), base)


@pytest.mark.parametrize("module", ["_ground.tables", "_marginals.truncation"])
def test_an_unknown_name_is_an_attribute_error(module):
    with pytest.raises(AttributeError, match="no_such_name"):
        pickle.loads(reference_to(module, "no_such_name"))


@pytest.mark.parametrize(
    ("module", "name"), [("_ground.limits", "TooLargeError"), ("_marginals.finite", "Finite")]
)
def test_an_old_pickle_opens_before_lhsx_is_imported_and_without_scipy_stats(module, name):
    code = f"import pickle, sys; pickle.loads({reference_to(module, name)!r})"
    assert run_python(code + "; print('scipy.stats' in sys.modules)") == "False"


class StoredState:
    """A stand-in for any class of lhsx, which keeps the state that was pickled."""

    def __setstate__(self, state):
        self.state = state


class StateUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        return StoredState if module.startswith("lhsx") else super().find_class(module, name)


def tags_and_keys(state):
    """Return a stored marginal's structure, without its numbers."""
    components = [tags_and_keys(part) for part in state["fields"].get("_parts", ())]
    parts = {key: tags_and_keys(part) for key, part in state["parts"].items()}
    return state["kind"], set(state["fields"]), parts, components


@pytest.mark.skipif(
    np.lib.NumpyVersion(scipy.__version__) < "1.17.0", reason="it holds objects of SciPy 1.17"
)
def test_marginals_are_written_with_the_tags_and_keys_of_0_2():
    old = (HERE / "v0_2/pickles/plain_sample.pickle").read_bytes()
    new = pickle.dumps(pickle.loads(old))

    def structure(stored):
        state = StateUnpickler(io.BytesIO(stored)).load().state
        return [tags_and_keys(marginal) for marginal in state["variables"]["marginals"]]

    assert structure(new) == structure(old)
