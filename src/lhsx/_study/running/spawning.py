"""The reasons why the workers of a process pool that spawns cannot start a model."""

import ast
import inspect
import linecache
import pickle
import sys


def explain_broken_pool(executor: object, function: object) -> str | None:
    """Return why this pool's workers cannot call the function, if that is due to spawning.

    A spawned worker imports the main script, and then finds the function by its name.
    """
    context = getattr(executor, "_mp_context", None)
    if context is None or context.get_start_method() not in ("spawn", "forkserver"):
        return None
    main = sys.modules["__main__"]
    source = "".join(linecache.getlines(getattr(main, "__file__", "")))
    pickled = pickle.dumps(function)
    is_from_main = b"__main__" in pickled
    if not source or getattr(main.__spec__, "name", "").endswith(".__main__"):
        if not is_from_main:
            return None
        return (
            "the pool spawns its workers, and they cannot import a model that is defined in a "
            "notebook or an interactive session (`__main__`); move it to a module and import it, "
            "or use loky's or Dask's executor"
        )
    statement = _current_statement(source)
    if statement is not None and not _is_guard(statement):
        return (
            "the pool spawns its workers, and each of them ran the whole script again; put the "
            'call and the pool under `if __name__ == "__main__":`'
        )
    definitions = (ast.FunctionDef, ast.ClassDef)
    for node in ast.walk(statement) if statement and is_from_main else ():
        if isinstance(node, definitions) and node.name.encode() in pickled:
            return (
                f"the pool spawns its workers, and they cannot import `{node.name}`, which is "
                'defined under `if __name__ == "__main__":`; move it above that line'
            )
    return None


def _current_statement(source: str) -> ast.stmt | None:
    """Return the statement at the top level of the main script that this thread is in."""
    frame, line = inspect.currentframe(), 0
    while frame:
        if frame.f_globals.get("__name__") == "__main__" and frame.f_code.co_name == "<module>":
            line = frame.f_lineno
        frame = frame.f_back
    body = ast.parse(source).body
    return next((one for one in body if one.lineno <= line <= (one.end_lineno or 0)), None)


def _is_guard(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.If) and "__name__" in ast.unparse(statement.test)
