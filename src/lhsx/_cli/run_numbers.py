"""Identifiers for new runs, which continue those of the old ones."""

import re
from collections import Counter

import numpy as np

from lhsx._table.files.cells import NumberCell, is_missing_text

# A number between texts without digits, as in run_007.dat. A date or a time has several.
_NUMBERED = re.compile(r"(\D*)(\d{1,15})((?:\.0+)?\D*)", re.ASCII)


def fill_identifiers(cells: list[str], old_cells: list[str]) -> list[str]:
    """Return `cells` with the next identifiers in place of the missing ones.

    They continue the pattern that most of `old_cells` have, from its largest number and in its
    step. Without such a pattern, the cells stay missing.
    """
    present = [cell for cell in old_cells if not is_missing_text(cell)]
    matches = [match for cell in present if (match := _NUMBERED.fullmatch(cell))]
    patterns = Counter((match[1], match[3]) for match in matches)
    # Numbers that mostly repeat, as an iteration's do, have no next one for each run.
    if 2 * min(max(patterns.values(), default=0), len(set(present))) <= len(present):
        return cells
    prefix, suffix = patterns.most_common(1)[0][0]
    digits = [match[2] for match in matches if (match[1], match[3]) == (prefix, suffix)]
    numbers = list(map(int, digits))
    step = int(np.gcd.reduce(np.diff(numbers))) if len(numbers) > 2 else 1
    width = max((len(text) for text in digits if text.startswith("0")), default=1)
    is_number = not prefix and width == 1 and not suffix.strip(".0")

    filled = []
    number = max(numbers)
    for cell in cells:
        if is_missing_text(cell):
            number += step or 1
            cell = f"{prefix}{number:0{width}}{suffix}"
            cell = NumberCell(cell) if is_number else cell
        filled.append(cell)
    return filled
