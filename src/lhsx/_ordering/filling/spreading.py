"""Space filling as a step of the plan."""

import math

from lhsx._ground.limits import require_memory
from lhsx._ground.streams import Use, column_seed
from lhsx._ordering.draft import Draft
from lhsx._ordering.filling.annealing import anneal, stores_pairs
from lhsx._ordering.request import Request

# With many variables the search keeps a number for each pair of rows: 1.8 GB here.
MAX_OPTIMIZED_ROWS = 15_000
# Beyond this a product over the variables could overflow.
MAX_OPTIMIZED_VARIABLES = 1000


def check_spreading(request: Request, n: int, d: int) -> None:
    criterion = request.optimize
    for name, size, most in (("n", n, MAX_OPTIMIZED_ROWS), ("d", d, MAX_OPTIMIZED_VARIABLES)):
        if size > most:
            raise ValueError(
                f"with optimize={criterion!r}, {name} must be at most {most:,}, got {size:,}"
            )
    require_memory(n * n * stores_pairs(n, d) + 8 * n * d, f"optimize={criterion!r} with n={n}")


def spread(draft: Draft) -> None:
    """An order no worse than the draft's, judged by the values' probabilities."""
    request, order, free = draft.request, draft.order, draft.ascending.shape[1]
    varying = slice(None) if draft.varying is None else draft.varying
    # Values that stay in their runs of this many ranks keep an orthogonal array's strength.
    block = free if request.strength == 1 else math.isqrt(free)
    unit = draft.supply.probabilities(draft.with_frozen(draft.ascending))[varying]
    if len(unit) < 2 or block < 2:
        return
    assert request.optimize
    draft.job.stage(0.99, steps=0)
    seed = column_seed(draft.root, Use.SEARCH, 0)
    order[varying] = anneal(
        unit[:, :-free],
        unit[:, -free:],
        order[varying],
        request.optimize,
        block,
        request.effort,
        seed,
        draft.job,
    )
    draft.order = order
