"""Listings of the code that really runs."""

import ast
import inspect
import textwrap
from typing import Any

from IPython.display import display
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from .._support import validate


def show_source(function: Any, *, docstring: bool = False) -> None:
    """Show the highlighted source of a function, a numba kernel or a class.

    Parameters
    ----------
    function : function, numba kernel or class
    docstring : bool
        Show the whole docstring, not only its first line.

    Examples
    --------
    >>> from coursetools import fd
    >>> show_source(fd.diffusion_matrix)
    {'text/plain': 'def diffusion_matrix(...
    """
    try:
        source = textwrap.dedent(inspect.getsource(inspect.unwrap(getattr(function, "py_func", function))))
    except (OSError, TypeError):
        raise ValueError(
            f"There is no Python source for {validate.brief(function)}. "
            "Pass the function itself, without quotes and without calling it."
        ) from None
    if not docstring:
        source = _with_short_docstring(source)
    # JupyterLab colours the class "highlight" to suit its theme.
    listing = highlight(source, PythonLexer(), HtmlFormatter(prestyles="font-size: var(--jp-code-font-size)"))
    display({"text/plain": source, "text/html": listing}, raw=True)


def _with_short_docstring(source: str) -> str:
    try:
        definition = ast.parse(source).body[0]
    except SyntaxError:  # A lambda, cut from the middle of a statement.
        return source
    if not isinstance(definition, ast.FunctionDef | ast.ClassDef) or not (
        text := ast.get_docstring(definition)
    ):
        return source
    node = definition.body[0]
    lines = source.splitlines(keepends=True)
    if node.end_lineno != node.lineno:
        lines[node.lineno - 1 : node.end_lineno] = [f'{" " * node.col_offset}"""{text.splitlines()[0]}"""\n']
    return "".join(lines)
