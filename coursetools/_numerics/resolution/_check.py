"""The check that solvers call."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
import sympy as sp

from ...errors import AccuracyWarning, warn
from ...symbolic import VARIABLES, as_expression, as_indicator, is_formula, warn_of_frozen_time
from ._datum import Datum, Kind
from ._samples import Samples
from ._verdict import verdict


def check_resolved(data: Any, name: str, samples: Samples, kind: Kind = "density") -> bool:
    """Warn of a peak, layer or pulse that the samples miss, or weigh wrongly.

    In a run it also warns of a function that looks like one of time, but does not get the time.

    Parameters
    ----------
    data : number, function, sympy expression or condition
        Anything else passes, as do data that cannot be evaluated between the samples.
    name : str
        What to call the data in the warning.
    samples : Samples
        Data that depend on t are taken at t = 0, unless the samples have steps.
    kind : {"density", "value", "conductivity", "solid"}
        What makes a peak matter. A density (source, flux, force, reaction, capacity) counts by its
        integral. So does a value (initial, Dirichlet, ambient), but from its usual level. A conductivity
        (viscosity, stiffness) counts by its reciprocal too. A solid must hold a sample.

    Returns
    -------
    bool
        False if there was a warning.
    """
    if isinstance(data, int | float):
        return True
    data = as_indicator(data)
    formula = is_formula(data)
    # A solver's result has `values`, and nothing between them.
    if not (data.free_symbols if formula else callable(data) and not hasattr(data, "values")):
        return True
    if not samples.count:
        return True
    name = name[0].upper() + name[1:]
    if samples.steps and warn_of_frozen_time(
        data, name, t_end=samples.steps[0], upper=samples.upper.tolist(), on_boundary=samples.is_boundary
    ):
        return False
    datum = Datum(_standard(data) if formula else data, formula, kind, samples)
    with np.errstate(all="ignore"):
        for sign, peaks in datum.survey():
            findings = [verdict(datum, sign, peak) for peak in peaks]
            if (known := [finding for finding in findings if finding is not None]) and all(known):
                warn(f"{name} {known[0]}", AccuracyWarning)
                return False
    return True


@functools.lru_cache(maxsize=64)
def _standard(formula: sp.Expr) -> sp.Expr:
    try:
        formula = as_expression(formula, "data", VARIABLES)
    except ValueError:
        return formula  # The solver says what is wrong.
    return formula.doit() if formula.has(sp.Derivative) else formula
