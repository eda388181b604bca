"""Sliced designs (Qian 2012): the whole is Latin, and so is each consecutive block of rows."""

import numpy as np

from lhsx._ground import checks
from lhsx._ordering.draft import Draft
from lhsx._ordering.request import Request


def check_slices(request: Request, n: int, d: int) -> None:
    checks.multiple(n, "slices", request.slices)


def slice_rows(draft: Draft) -> None:
    """The nearest sliced order: the slices' k-th smallest rows share the k-th run of ranks."""
    order, slices = draft.order, draft.request.slices
    d, n = order.shape
    ranks = (order // (n // slices)).argsort(kind="stable").reshape(d, slices, -1)
    draft.order = np.take_along_axis(order, np.sort(ranks.swapaxes(1, 2)).reshape(d, n), axis=1)
