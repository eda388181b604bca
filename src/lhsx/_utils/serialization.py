"""A base class for results whose pickles must open in later releases."""

import copy
import dataclasses
from typing import Any, Self

# A release refuses a state of a later format than its own. States have format 1, unless `_state`
# names a later one because an earlier release would misread it.
_LATEST_FORMAT = 3

State = dict[str, Any]


class VersionedPickle:
    """A mixin that pickles an object as a versioned state, which names no private class.

    By default the state is a dataclass's fields, by name, so those names must not change. A class
    that holds private objects overrides `_state` and `_attributes` to convert them to and from
    built-in types and arrays.

    A state without a version is from release 0.1, which pickled an object's attributes as they
    were. `_attributes_of_0_1` converts it.
    """

    def __getstate__(self) -> State:
        return {"format": 1, **self._state()}

    def __setstate__(self, state: State) -> None:
        state = dict(state)
        version = state.pop("format", 0)
        if version > _LATEST_FORMAT:
            raise ValueError(
                f"this {type(self).__name__} was stored in format {version}, "
                "which needs a newer version of lhsx"
            )
        attributes = self._attributes_of_0_1(state) if version == 0 else self._attributes(state)
        vars(self).update(attributes)

    # Copies do not go by way of the state, which leaves out whatever cannot be pickled.
    def __copy__(self) -> Self:
        return self._from_attributes(vars(self))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self._from_attributes(copy.deepcopy(vars(self), memo))

    @classmethod
    def _from_attributes(cls, attributes: State) -> Self:
        """Return an instance with these attributes, without calling `__init__`."""
        instance = object.__new__(cls)
        vars(instance).update(attributes)
        return instance

    def _state(self) -> State:
        """Return the state to store."""
        assert dataclasses.is_dataclass(self)
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def _attributes(self, state: State) -> State:
        """Return the attributes to restore from what `_state` returned."""
        return state

    def _attributes_of_0_1(self, state: State) -> State:
        """Return the attributes to restore from those that release 0.1 pickled."""
        return state
