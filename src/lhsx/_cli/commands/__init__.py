"""Each command reads its files, calls one function of the library, and writes a table.

A command takes `args`, which are all the parsed arguments, and `options`, which are those of them
that go to the library as keyword arguments.
"""

from lhsx._cli.commands.analyses import run_sensitivity, run_summarize
from lhsx._cli.commands.extend import run_extend
from lhsx._cli.commands.inspect import run_inspect
from lhsx._cli.commands.repair import run_repair
from lhsx._cli.commands.run import run_run
from lhsx._cli.commands.sample import run_sample

COMMANDS = {
    "sample": run_sample,
    "run": run_run,
    "extend": run_extend,
    "repair": run_repair,
    "inspect": run_inspect,
    "sensitivity": run_sensitivity,
    "summarize": run_summarize,
}
