"""The default ordering: a Gaussian copula does the work, and swaps polish it.

Swaps alone could meet any target, but would bend the joint distribution to do it.
"""

from lhsx._ground.streams import Use, column_seed
from lhsx._ordering.correlation.scores import copula_order
from lhsx._ordering.correlation.swaps import polish
from lhsx._ordering.draft import Draft


def start_from_copula(draft: Draft) -> None:
    aim = draft.aim
    draft.job.stage(0.4 if draft.request.moments == 2 else 0.01, steps=4)
    draft.order = copula_order(aim.latent, draft)


def polish_by_swaps(draft: Draft) -> None:
    aim, seed = draft.aim, column_seed(draft.root, Use.SEARCH, 0)
    draft.job.stage(0.85, steps=0)
    draft.order = polish(
        draft.order,
        aim.columns,
        aim.reachable,
        aim.target.weights,
        aim.target.locks,
        aim.request,
        seed,
        draft.job,
    )
