import os

TICKS = """
from coursetools.study import check, verify
verify.that("κ ≥ 0", True)
with check("Problem 1"):
    pass
"""


def test_ticks_are_printed_where_the_output_is_cp1252(python):
    printed = python("-c", TICKS, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert printed.splitlines() == [r"ok: \N{GREEK SMALL LETTER KAPPA} >= 0", "ok: Problem 1: passed"]
