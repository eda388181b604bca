"""A checkpoint as a table of runs, for the commands that read one."""

import dataclasses
import io

from lhsx._cli.results_table import DesignColumns, results_by_name, results_table
from lhsx._study.running.checkpoint_file import read_copy
from lhsx._study.running.tabulation import tabulate
from lhsx._table.files.csv_writer import write_csv
from lhsx._table.files.input_file import FileError, InputFile
from lhsx._table.files.runs_file import RunsFile, VariableLabels, parse_runs


def read_checkpoint_runs(file: InputFile, variables: VariableLabels) -> RunsFile:
    """Return all the runs in a checkpoint, as they would be in the table of `lhsx run`."""
    try:
        stored = read_copy(file.path)
    except ValueError as error:
        raise FileError(str(error)) from None
    if not stored.outcomes:
        raise file.error("is a checkpoint without any runs")
    results = tabulate(list(stored.outcomes.values()))
    cells = zip(*(row for row, _ in stored.outcomes), strict=False)
    event = stored.settings.get("event")
    if event is None and "points 0" in stored.settings:
        # The first batch of `tail_probability` names no event, but it is spread out for one.
        event = ["a rare event"]
    design = DesignColumns(
        list(zip(stored.variables, cells, strict=False)),
        range(1, len(stored.outcomes) + 1),
        aim=" ".join(map(str, event)) if isinstance(event, list) else "",
    )
    outputs = results_by_name(results.outputs, results.output_names)
    header, columns = results_table(design, outputs, results.failed)
    file.note(f"is a checkpoint, with the {len(stored.outcomes):,} runs that have ended so far")
    text = io.BytesIO()
    write_csv([[[str(name)] for name in header], columns], text)
    as_written = dataclasses.replace(file, encoding="utf-8", delimiter=",", decimal=".")
    return parse_runs(as_written, bytearray(text.getvalue()), variables)
