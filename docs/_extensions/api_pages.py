"""A Sphinx extension that writes a page for each public name, and links the manual to those pages.

The pages go in docs/api/, which is not under version control. Classes have a folder of their own,
because lhsx.sample.html and lhsx.Sample.html are one file on Windows and macOS.
"""

import dataclasses
import inspect
import re
import shutil
import textwrap
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms import SphinxTransform

import lhsx

# The names in lhsx itself, by topic. Any others are listed under the last heading.
TOPICS = {
    "Drawing a design": "Joint sample lhs correlate multivariate_normal dirichlet "
    "LatinHypercube LazySample",
    "Checking, repairing and growing": "inspect nearest_correlation extend extension_sizes",
    "Running a model": "run run_until tail_probability estimate Program",
    "Analysing finished runs": "summarize sensitivity",
    "Errors and warnings": "ModelError BiasWarning ConvergenceWarning RepairWarning",
}
LAST_TOPIC = "Results"
PUBLIC = [name for name in lhsx.__all__ if name != "distributions"]
DISTRIBUTIONS = [*lhsx.distributions.__all__, "Distribution", "Transformed"]
# On these pages, a word such as `sample` is a command or a column, and not the function.
PAGES_WITHOUT_LINKS = {"command-line", "studies/amplifier", "benchmarks", "accuracy", "published"}


def heading(title: str, underline: str = "=") -> str:
    return f"{title}\n{underline * len(title)}\n\n"


def object_page(module: str, name: str, value: Any) -> str:
    """Return the source of the page of a function or a class."""
    start = f"{heading(f'{module}.{name}')}.. currentmodule:: {module}\n\n"
    if not inspect.isclass(value):
        return f"{start}.. autofunction:: {name}\n"
    if issubclass(value, BaseException):
        return f"{start}.. autoexception:: {name}\n   :show-inheritance:\n"
    # Users do not construct results, so their fields are shown as attributes and not as arguments.
    signature = "()" if dataclasses.is_dataclass(value) else ""
    methods = [key for key, one in vars(value).items() if inspect.isfunction(one) and key[0] != "_"]
    members = "".join(f"\n   .. automethod:: {method}\n" for method in methods)
    return f"{start}.. autoclass:: {name}{signature}\n{members}"


def listing(rows: dict[str, str]) -> str:
    """Return a table of pages with their summaries, and put the pages in the navigation."""
    table = "".join(
        f"   * - :py:obj:`~{Path(page).name}`\n     - {summary}\n" for page, summary in rows.items()
    )
    tree = "".join(f"   {page.rpartition('.')[2]} <{page}>\n" for page in rows)
    return f".. list-table::\n   :widths: 1 3\n\n{table}\n.. toctree::\n   :hidden:\n\n{tree}\n"


def add_objects(pages: dict[str, str], module: Any, names: list[str]) -> str:
    """Add these objects' pages to `pages`, and return their listing."""
    rows = {}
    for name in names:
        value = getattr(module, name)
        page = f"{'classes/' if inspect.isclass(value) else ''}{module.__name__}.{name}"
        pages[page] = object_page(module.__name__, name, value)
        rows[page] = inspect.getdoc(value).splitlines()[0]
    return f".. currentmodule:: {module.__name__}\n\n{listing(rows)}"


def add_types(pages: dict[str, str]) -> None:
    """Add the pages of lhsx.typing. An alias has no docstring, so the module's describes it."""
    introduction, *sections = re.split(r"^(\w[\w ]+)\n-+\n", lhsx.typing.__doc__, flags=re.M)
    text = f"{heading('lhsx.typing')}.. module:: lhsx.typing\n\n{introduction}"
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        rows = {}
        for name, lines in re.findall(r"^(\w+)\n((?:    .*\n)+)", body, flags=re.M):
            page, description = f"lhsx.typing.{name}", " ".join(lines.split())
            rows[page] = description
            pages[page] = (
                f"{heading(page)}.. currentmodule:: lhsx.typing\n\n.. py:type:: {name}\n\n"
                f"{textwrap.indent(description, '   ')}\n"
            )
        text += heading(title, "-") + (listing(rows) if rows else body)
    if missing := [name for name in lhsx.typing.__all__ if f"lhsx.typing.{name}" not in pages]:
        raise ValueError(f"the docstring of lhsx.typing does not describe {missing}")
    pages["lhsx.typing"] = text


def write_pages(app: Sphinx) -> None:
    pages: dict[str, str] = {}
    topics = {title: names.split() for title, names in TOPICS.items()}
    listed = {name for names in topics.values() for name in names}
    topics[LAST_TOPIC] = [name for name in PUBLIC if name not in listed]
    sections = [heading(x, "-") + add_objects(pages, lhsx, names) for x, names in topics.items()]
    pages["index"] = f"{heading('Functions and classes')}.. module:: lhsx\n\n{''.join(sections)}"
    pages["lhsx.distributions"] = (
        f"{heading('lhsx.distributions')}.. automodule:: lhsx.distributions\n\n"
        + add_objects(pages, lhsx.distributions, DISTRIBUTIONS)
    )
    add_types(pages)
    folder = Path(app.srcdir, "api")
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "classes").mkdir(parents=True)
    for page, text in pages.items():
        (folder / f"{page}.rst").write_text(text, encoding="utf-8")


class LinkPublicNames(SphinxTransform):
    """Make code such as `sample` or `lhsx.lhs(n, d)` in a Markdown page a link to that name's page.

    The Markdown cannot hold those links itself, because the pages exist only on the site.
    """

    default_priority = 400

    def apply(self, **_: Any) -> None:
        page = self.env.docname
        if page.startswith("api/") or page in PAGES_WITHOUT_LINKS:
            return
        for code in list(self.document.findall(nodes.literal)):
            match = re.fullmatch(
                r"(?:lhsx\.)?((?:distributions\.)?(\w+))(?:\(.*\))?", code.astext()
            )
            if not match or is_in_link_or_title(code):
                continue
            if match[2] in (DISTRIBUTIONS if "." in match[1] else [*lhsx.__all__, "typing"]):
                target = {"refdomain": "py", "reftype": "obj", "reftarget": f"lhsx.{match[1]}"}
                code.replace_self(addnodes.pending_xref("", code.deepcopy(), **target))


def is_in_link_or_title(node: nodes.Node) -> bool:
    kinds = (nodes.reference, nodes.title, addnodes.pending_xref, addnodes.download_reference)
    return node is not None and (isinstance(node, kinds) or is_in_link_or_title(node.parent))


def resolve_in_lhsx(app: Sphinx, env: Any, node: Any, content: nodes.Node) -> Any:
    """Link a name such as `sample` in a submodule's docstring, where Sphinx would not look up."""
    if node["refdomain"] != "py":
        return None
    target = f"lhsx.{node['reftarget']}"
    page = node.get("refdoc", "")
    return env.domains["py"].resolve_xref(env, page, app.builder, "obj", target, node, content)


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_pages)
    app.connect("missing-reference", resolve_in_lhsx)
    app.add_transform(LinkPublicNames)
