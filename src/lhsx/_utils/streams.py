"""Seeds of independent random streams.

A call draws one 64-bit seed from the user's `rng`. Each task derives its own seed from that one,
from its purpose and from a label such as its column. So no generator is shared, and results do not
depend on the number of threads or on the order in which tasks run.
"""

import hashlib
import os
from collections.abc import Hashable

import numpy as np

from lhsx._kernels._strata import substream
from lhsx._utils.checks import short_repr
from lhsx._utils.types import Seed


class Stream:
    """The purposes of random streams. Seeded results depend on the numbers: never change one."""

    JITTER = 1  # the position of each value within its stratum
    ORDER = 2  # random permutations of the rows
    SEARCH = 3  # the moves of searches for a correlation, mixed moments or space filling
    PACKING = 4  # `extend`, and its choice of the earlier rows to keep
    SYMBOLS = 5  # the permutations of an orthogonal array, and the balancing of categories
    REPLICATE = 6  # the replicates of `estimate`
    ATOM_STRATA = 7  # which of an atom's strata the fixed rows with that value occupy
    LATTICE_SHIFT = 8  # the random shift of each column of a lattice
    SECOND_LATTICE_SHIFT = 9  # the shift of the second of two merged lattices against the first
    REFERENCE = 10  # the rows drawn from the reference sample `like`
    T_COPULA_RADIUS = 11  # the radius by which a t copula divides each row's normal scores
    CONSTRAINT = 12  # the search for rows that satisfy `where`
    TAILS = 13  # the outermost normal scores of a copula sample
    EMPTY_STRATA = 14  # the strata that get no new row in `extend(keep="all")`
    REJECTION = 15  # the batches of rows from which `given` accepts some
    CONDITIONING = 16  # the choice among the rows that `given` has accepted
    SURROGATE = 17  # the runs that a surrogate is fitted to, and the samples that it is averaged on
    MONTE_CARLO = 18  # the rows of `Joint.rvs`
    MODEL = 19  # the generators that the runs of `run_until` are given
    PADDING = 20  # the finer modes of a field
    TAIL = 21  # each batch of `tail_probability`


def draw_seed(rng: Seed) -> int:
    """Return a 64-bit seed drawn from the user's `rng`, which advances if it is a generator."""
    if rng is None:
        return int.from_bytes(os.urandom(8))
    try:
        bit_generator = np.random.default_rng(rng).bit_generator
    except (TypeError, ValueError) as error:
        error_type = TypeError if isinstance(error, TypeError) else ValueError
        raise error_type(
            "rng must be None, a non-negative integer, a SeedSequence or a Generator, "
            f"got {short_repr(rng)}"
        ) from error
    # Two words, because some bit generators fill only 32 bits of each.
    return substream(bit_generator.random_raw(), bit_generator.random_raw())


def derive_seed(seed: int, purpose: int, label: int) -> int:
    """Return the seed of an independent stream.

    `purpose` is a member of `Stream`. `label` tells apart the streams that have one purpose, and is
    often a column's number. Where it is a small constant, the number has no other meaning.
    """
    return substream(substream(seed, purpose), label)


def label_from_name(name: Hashable) -> int:
    """Return a stream label for a variable's name. Unlike `hash`, it is equal in every process."""
    text = str(name).encode(errors="surrogatepass")
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest())
