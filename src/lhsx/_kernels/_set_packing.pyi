"""Types of the set packing kernels, which `_set_packing.pyx` documents."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from lhsx._kernels.arrays import Integers

_Int32s: TypeAlias = NDArray[np.int32]
_Int8s: TypeAlias = NDArray[np.int8]

def list_rows_by_cell(cells: Integers, cursor: Integers, cell_rows: _Int32s) -> None: ...
def apply_reduction_rules(
    cells: Integers,
    cell_start: Integers,
    cell_rows: _Int32s,
    capacity: _Int32s,
    demand: _Int32s,
    n_contested: _Int32s,
    queue: _Int32s,
    status: _Int8s,
) -> None: ...

class Annealer:
    best_size: int
    def __init__(
        self,
        row_start: _Int32s,
        first_cell: _Int32s,
        n_options: _Int32s,
        row_cells: _Int32s,
        slot_start: _Int32s,
        occupant: _Int32s,
        n_free_slots: _Int32s,
        slot_of_entry: _Int32s,
        entry_of_slot: _Int32s,
        kept: _Int8s,
        best: _Int8s,
        seed: int,
    ) -> None: ...
    def advance(self, sweeps: int, loss_probability: float) -> None: ...
