"""The configuration of Sphinx, which `make docs` runs."""

import re
from typing import Any

from pygments.lexers.special import TextLexer

from jaxbound.version import VERSION

project = "jaxbound"
release = VERSION
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx_click"]

html_theme = "furo"
html_title = f"jaxbound {VERSION}"
html_show_copyright = False
html_static_path = ["static"]
html_css_files = ["wrap.css"]
myst_heading_anchors = 3
smartquotes = False  # It would turn the two hyphens of a flag into a dash.

default_role = "literal"  # Docstrings put code between single backticks.
autodoc_typehints = "none"  # The annotations use private aliases, and the docstrings say what each argument takes.
autodoc_member_order = "bysource"
autodoc_default_options = {"special-members": "__call__"}
autoclass_content = "both"
napoleon_use_ivar = True
napoleon_attr_annotations = False


def _escape_bars(*arguments: Any) -> None:
    """Keeps an absolute value such as |bound| from being read as a substitution. The last argument holds the lines."""
    lines = arguments[-1]
    lines[:] = [
        re.sub(r"(`[^`]*`)|\|(\w[\w ]*)\|", lambda found: found[1] or rf"\|{found[2]}\|", line) for line in lines
    ]


def _omit_arguments(app: Any, context: Any, lines: list[str]) -> None:
    """click has no help for positional arguments. The usage line and the command's own text describe them."""
    lines.clear()


def _hide_private_signature(app: Any, what: str, name: str, *rest: Any) -> tuple[str, None] | None:
    """A class with private fields is only ever made by jaxbound, so its constructor is not shown."""
    signature = rest[-2] or ""
    return ("", None) if what == "class" and re.search(r"\b_\w|\*args", signature) else None


def setup(app: Any) -> None:
    app.add_lexer("output", TextLexer)  # Such a block holds what the Python block before it prints.
    app.connect("autodoc-process-docstring", _escape_bars)
    app.connect("autodoc-process-signature", _hide_private_signature)
    app.connect("sphinx-click-process-options", _escape_bars)
    app.connect("sphinx-click-process-arguments", _omit_arguments)
