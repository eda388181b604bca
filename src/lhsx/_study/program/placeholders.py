"""The placeholders `{name}` and `{name:format}`: finding them, filling them, and likely typos."""

import difflib
import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, NamedTuple

from lhsx._study.running.outcomes import stopping_call
from lhsx._table.names import NameIndex, without_place
from lhsx._utils.checks import short_repr
from lhsx._utils.exceptions import warn
from lhsx._utils.types import Names

BRACES = re.compile(r"\{([^{}\r\n]{1,200})\}")
# Python's format specification, with a width and a precision of up to three digits.
_FORMAT = re.compile(r"(.?[<>=^])?[-+ ]?z?#?0?\d{0,3}[,_]?(\.\d{1,3})?[bdeEfFgGnosxX%]?")
# A format such as ".4", which Python refuses for an integer.
_BARE_PRECISION = re.compile(r"\.\d+$")
_INTEGER_FORMATS = tuple("bdoxX")
# By difflib's ratio, this is what a name of four letters keeps if one is wrong, or two are swapped.
_MIN_SIMILARITY = 0.75
# These bound the search for typos, and the length of its messages.
_MAX_OTHER_BRACES = 1000
_MAX_REPORTED = 5

Values = Mapping[Hashable, Any]


class Placeholder(NamedTuple):
    """What one pair of braces stands for."""

    # One column, or all those of a vector.
    columns: Names
    format: str

    def text(self, values: Values) -> str:
        """Return what takes its place in a run with these values."""
        return " ".join(self._formatted(column, values[column]) for column in self.columns)

    def _formatted(self, column: Hashable, value: Any) -> str:
        if isinstance(value, float) and self.format.endswith(_INTEGER_FORMATS) and value % 1 == 0:
            value = int(value)
        elif type(value) is int and _BARE_PRECISION.search(self.format):
            value = float(value)
        try:
            return format(value, self.format)
        except (ValueError, TypeError):
            message = f"the format in {{{column}:{self.format}}} does not fit {short_repr(value)}"
            raise stopping_call(ValueError(message)) from None


class Placeholders:
    """The placeholders of the variables `names`."""

    def __init__(self, names: Names) -> None:
        index = NameIndex(names)
        self._columns: dict[str, Names] = {str(name): (name,) for name in names}
        for vector in set(map(without_place, names)):
            if positions := index.find_vector(vector):
                self._columns[str(vector)] = tuple(names[i] for i in positions)

    def read(self, inside: str) -> Placeholder | None:
        """Return the placeholder that has this text between its braces, or None if it is none."""
        if inside in self._columns:
            return Placeholder(self._columns[inside], "")
        name, _, specification = inside.rpartition(":")
        if name in self._columns and _FORMAT.fullmatch(specification):
            return Placeholder(self._columns[name], specification)
        return None

    def fill(self, text: str, values: Values, check: Callable[[str], None] | None = None) -> str:
        """Return the text with a run's values, each of which may first go to `check`."""

        def replacement(braces: re.Match[str]) -> str:
            if not (placeholder := self.read(braces[1])):
                return braces[0]
            value = placeholder.text(values)
            if check:
                check(value)
            return value

        return BRACES.sub(replacement, text)


class Usage:
    """The braces in a program's command and files.

    Attributes
    ----------
    used : set
        The columns that some placeholder stands for.
    """

    def __init__(self, placeholders: Placeholders) -> None:
        self._placeholders = placeholders
        self.used: set[Hashable] = set()
        # Each has a place, such as a file's name, by the text between the braces.
        self._others: dict[str, str] = {}
        self._after_dollar: dict[str, str] = {}

    def add(self, place: str, blocks: Iterable[str]) -> bool:
        """Take in the blocks of one text, and return whether it has any placeholder."""
        has_placeholder = False
        for block in blocks:
            for braces in BRACES.finditer(block):
                if placeholder := self._placeholders.read(braces[1]):
                    has_placeholder = True
                    self.used.update(placeholder.columns)
                    if block.endswith("$", 0, braces.start()):
                        self._after_dollar.setdefault(braces[1], place)
                elif len(self._others) < _MAX_OTHER_BRACES and not _is_data(braces[1]):
                    self._others.setdefault(braces[1], place)
        return has_placeholder

    def report(self, names: Names) -> None:
        """Warn of likely typos, and of those `names` that are not used. Raise if one is both."""
        in_use = {without_place(name) for name in self.used}
        # A vector is named once, unless only a part of it is used.
        unused = dict.fromkeys(
            name if without_place(name) in in_use else without_place(name)
            for name in names
            if name not in self.used
        )
        variables = dict.fromkeys(map(without_place, names))
        remarks = []
        for inside, place in self._others.items():
            if (name := _nearest(inside, unused)) is not None:
                raise ValueError(
                    f"the variable {name!r} appears nowhere, but {place} has {{{inside}}}; did you "
                    f"mean {{{name}}}?"
                )
            if (name := _nearest(inside, variables)) is not None:
                remarks.append(
                    f"{{{inside}}} in {place} is like a placeholder for {name!r}, but is none, and "
                    "stays as it is"
                )
        remarks += [
            f"${{{inside}}} in {place} is a placeholder after a dollar sign, and that sign stays"
            for inside, place in self._after_dollar.items()
        ]
        for remark in remarks[:_MAX_REPORTED]:
            warn(remark, UserWarning)
        if unused:
            first = next(iter(unused))
            subject = f"variables {short_repr(list(unused))} appear"
            warn(
                f"the {subject if len(unused) > 1 else f'variable {first!r} appears'} nowhere in "
                f"the command or the files; write {{{first}}} where its value belongs",
                UserWarning,
            )


def _is_data(inside: str) -> bool:
    """Return whether braces plainly hold a mapping or statements, as in JSON, YAML or OpenFOAM."""
    return bool(re.search(r"""["';]|:\s""", inside))


def _nearest(inside: str, names: Iterable[Hashable]) -> Hashable | None:
    """Return the name that the text between some braces nearly matches, if there is one."""
    by_text = {str(name).casefold(): name for name in names}
    word = inside.partition(":")[0].strip().casefold()
    for one in (word, str(without_place(word))):
        if close := difflib.get_close_matches(one, by_text, n=1, cutoff=_MIN_SIMILARITY):
            return by_text[close[0]]
    # Two swapped letters are too much of a shorter name.
    return next((by_text[one] for one in by_text if sorted(one) == sorted(word)), None)
