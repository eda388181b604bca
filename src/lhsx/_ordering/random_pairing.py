"""McKay, Beckman and Conover (1979): each column in a random order of its own."""

from lhsx._ordering.draft import Draft


def pair_at_random(draft: Draft) -> None:
    draft.job.stage(0.01 if draft.request.optimize else 1.0, draft.supply.passes)
    draft.values = draft.supply.shuffled(draft.root, draft.job)
