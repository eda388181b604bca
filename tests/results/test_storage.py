"""Pickles of today's results."""

import pickle
import pickletools

import pytest
from releases import store

import lhsx

RESULTS = {
    name: value
    for name, value in store.objects().items()
    if not name.startswith(("error", "function"))
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_pickle_names_nothing_private_and_opens_whole(name):
    stored = pickle.dumps(RESULTS[name])
    words = [word for _, word, _ in pickletools.genops(stored) if isinstance(word, str)]
    assert not [word for word in words if word.startswith("lhsx._")]
    assert store.meaning(pickle.loads(stored)) == store.meaning(RESULTS[name])


def test_a_later_format_is_refused():
    state = RESULTS["sample"].__getstate__() | {"format": 99}
    with pytest.raises(ValueError, match="needs a newer version of lhsx"):
        object.__new__(lhsx.Sample).__setstate__(state)
