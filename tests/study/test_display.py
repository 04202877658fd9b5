import warnings

import numba
import numpy as np
import pytest

from coursetools import StabilityWarning
from coursetools.study import Table, _source, show_source


@numba.njit
def kernel(x):
    """First line.

    The rest.
    """
    return x < 1  # <script>


def test_source_of_a_numba_kernel_is_highlighted_and_escaped(monkeypatch):
    shown = []
    monkeypatch.setattr(_source, "display", lambda bundle, raw: shown.append(bundle))
    show_source(kernel)
    show_source(kernel, docstring=True)
    assert shown[0]["text/plain"].endswith(
        'def kernel(x):\n    """First line."""\n    return x < 1  # <script>\n'
    )
    assert '<span class="k">def</span>' in shown[0]["text/html"] and "<script>" not in shown[0]["text/html"]
    assert "The rest." in shown[1]["text/plain"]


@pytest.mark.parametrize("thing", [np.sin, "kernel"])
def test_things_without_source(thing):
    with pytest.raises(ValueError, match="no Python source"):
        show_source(thing)


def test_text_in_a_table_stays_text():
    page = Table(["<i>"], [["<img src=x>"]])._repr_html_()
    assert "<th>&lt;i&gt;</th>" in page and "<td>&lt;img src=x&gt;</td>" in page


def test_a_ragged_table_is_refused():
    with pytest.raises(ValueError, match="Row 2 has 1 values, for 2 columns"):
        Table(["a", "b"], [(1, 2), (3,)])


def test_only_the_courses_warnings_lose_their_file_name():
    assert (
        warnings.formatwarning("too long", StabilityWarning, "cell.py", 1) == "StabilityWarning: too long\n"
    )
    assert "cell.py" in warnings.formatwarning("other", UserWarning, "cell.py", 1)
