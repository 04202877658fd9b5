"""The fields at fixed points, step by step, and their spectra."""

from __future__ import annotations

import math
from array import array
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import fft

from .. import plots
from .._support import validate
from .._support.validate import Array
from ._yee import COMPONENTS, Window, direction

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BLACKMAN_HARRIS = (0.35875, -0.48829, 0.14128, -0.01168)  # Its side lobes stay below 3e-5.
_PADDING = 8


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """How much of each frequency a signal holds: a steady A cos(2πft + φ) makes a peak of height A at f.

    Attributes
    ----------
    frequencies : ndarray
        In cycles for each unit of time, which in SI is Hz.
    amplitudes : ndarray
    """

    frequencies: Array
    amplitudes: Array

    def peaks(self, *, threshold: float = 0.01) -> Array:
        """The frequencies of the maxima above `threshold` times the highest amplitude, in ascending order.

        Each is the vertex of a parabola through three logarithms. Two lines in a record of length T need
        to be about 4/T apart to be placed well.

        Parameters
        ----------
        threshold : float
            Between 0 and 1.

        Returns
        -------
        ndarray
            In cycles for each unit of time.
        """
        if not 0 < validate.number(threshold, "threshold") < 1:
            raise ValueError(f"threshold is a fraction of the highest amplitude, in (0, 1), not {threshold}.")
        a = self.amplitudes
        k = 1 + np.flatnonzero((a[1:-1] > a[:-2]) & (a[1:-1] >= a[2:]) & (a[1:-1] > threshold * a.max()))
        before, top, after = np.log(np.maximum([a[k - 1], a[k], a[k + 1]], np.finfo(float).tiny))
        return (k + (before - after) / (2 * (before - 2 * top + after))) * self.frequencies[1]

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the amplitudes.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default a new figure.
        **style
            Passed to matplotlib's ``plot``.

        Returns
        -------
        matplotlib Axes
        """
        ax = plots.curve(self.frequencies, self.amplitudes, ax, "amplitude", **style)
        ax.set_xlabel("frequency")
        return ax

    def __repr__(self) -> str:
        highest = self.frequencies[self.amplitudes.argmax()]
        return f"Spectrum up to the frequency {self.frequencies[-1]:.4g}, highest near {highest:.4g}"


@dataclass(frozen=True, eq=False, repr=False)
class Probe:
    """The fields at one point: ``probe["Ez"][n]`` is E_z at ``probe.times[n]``.

    Attributes
    ----------
    position : tuple of float
    times : ndarray
        Those of all steps, from 0 on. H is interpolated to them.
    values : ndarray of shape (6, len(times))
        Ex, Ey, Ez, Hx, Hy and Hz.
    """

    position: tuple[float, ...]
    times: Array
    values: Array

    def __getitem__(self, component: str) -> Array:
        return self.values[COMPONENTS.index(validate.choice(component, "component", COMPONENTS))]

    def spectrum(self, component: str, *, start: float = 0) -> Spectrum:
        """The spectrum of one component from the time `start` on, through a Blackman–Harris window.

        The window suits fields that keep ringing. It would distort a single pulse, which needs none.

        Parameters
        ----------
        component : {"Ex", ..., "Hz"}
        start : float
            The time before which the record is left out, as while a source is on.

        Returns
        -------
        Spectrum
        """
        values = self[component][self.times >= validate.number(start, "start")]
        if len(values) < 8:
            raise ValueError(
                f"A spectrum needs at least 8 samples, but there are {len(values)} between "
                f"start = {start:g} and the end, t = {self.times[-1]:g}."
            )
        phase = np.linspace(0, 2 * np.pi, len(values))
        window = np.cos(np.outer(phase, range(4))) @ _BLACKMAN_HARRIS
        length = fft.next_fast_len(_PADDING * len(values), real=True)
        amplitudes = 2 * np.abs(fft.rfft(values * window, length)) / window.sum()
        return Spectrum(fft.rfftfreq(length, self.times[1]), amplitudes)

    def plot(self, ax: Axes | None = None, *, field: str | None = None, **style: Any) -> Axes:
        """Draw a component against time: by default the largest one of E.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default a new figure.
        field : {"Ex", ..., "Hz"}, optional
        **style
            Passed to matplotlib's ``plot``.

        Returns
        -------
        matplotlib Axes
        """
        name = COMPONENTS[np.abs(self.values[:3]).max(axis=1).argmax()] if field is None else field
        ax = plots.curve(self.times, self[name], ax, name, **style)
        ax.set_xlabel("t")
        return ax

    def __repr__(self) -> str:
        point = ", ".join(f"{coordinate:g}" for coordinate in self.position)
        return f"Probe at ({point}) with {len(self.times)} samples up to t = {self.times[-1]:.4g}"


class Recorder:
    """What the sites of one window contribute to the probes. The shares of all windows add up."""

    def __init__(self, positions: Array, window: Window, names: tuple[str, ...]) -> None:
        self._positions = positions
        size = math.prod(window.padded)
        shape = 2, len(positions), 3, 2**window.yee.dim
        self._places = np.zeros(shape, dtype=np.int64)
        self._weights = np.zeros(shape)
        for name in names if len(positions) else ():
            distances = window.yee.box.in_cells(list(positions.T))
            for corner, (indices, weights) in enumerate(window.yee.field(name).corners(distances)):
                local = np.array(indices) - np.array(window.offset)[:, None]
                mine = ((local >= 0) & (local < np.array(window.sites)[:, None])).all(axis=0)
                entry = "EH".index(name[0]), mine, direction(name), corner
                places = np.ravel_multi_index(tuple(local[:, mine] + 1), window.padded)
                self._places[entry] = direction(name) * size + places
                self._weights[entry] = weights[mine]
        self._log = array("d")
        self._kept: dict[float, tuple[int, Array]] = {}

    def read(self, time_of_e: float, time_of_h: float, fields: Mapping[str, Array]) -> None:
        """Note the fields after a step."""
        if len(self._positions):
            self._log.extend((time_of_e, time_of_h))
            self._log.frombytes(self._sample(fields).tobytes())

    def keep(self, time: float, fields: Mapping[str, Array]) -> None:
        """At a snapshot H has caught up with E. The probes can end there."""
        self._kept[time] = len(self._log), self._sample(fields)[1]

    def probes(self, until: float | None = None) -> tuple[Probe, ...]:
        """The records up to the snapshot at the time `until`, by default the last."""
        if not (count := len(self._positions)):
            return ()
        length, last_h = self._kept[max(self._kept) if until is None else until]
        log = np.array(self._log)[:length].reshape(-1, 2 + 6 * count)
        times, half_times = log[:, :2].T
        samples = log[:, 2:].reshape(-1, 2, count, 3)
        known = np.r_[half_times, times[-1]], np.concatenate([samples[:, 1], last_h[None]])
        magnetic = np.apply_along_axis(lambda series: np.interp(times, known[0], series), 0, known[1])
        values = np.concatenate([samples[:, 0], magnetic], axis=-1)
        return tuple(
            Probe(tuple(position.tolist()), times.copy(), values[:, k].T.copy())
            for k, position in enumerate(self._positions)
        )

    def _sample(self, fields: Mapping[str, Array]) -> Array:
        around = fields["E"].take(self._places[0]), fields["H"].take(self._places[1])
        return np.vecdot(around, self._weights)
