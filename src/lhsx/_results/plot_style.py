"""The colours, the settings and the labels that all figures share."""

from lhsx._results.rendering import shorten

STYLE = {"font.size": 8, "axes.titlesize": 9, "axes.spines.top": False, "axes.spines.right": False}
LIGHT_BLUE = "#6baed6"
DARK_BLUE = "#2171b5"
LIGHT_ORANGE = "#fd8d3c"
DARK_ORANGE = "#d94801"
_MAX_NAME_LENGTH = 22


def axis_label(name: object, max_length: int = _MAX_NAME_LENGTH) -> str:
    """Return `name` shortened, and with dollar signs escaped so that they start no mathtext."""
    return shorten(str(name), max_length).replace("$", r"\$")
