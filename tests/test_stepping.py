import _thread
import io
import threading
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jupyter_client.manager import start_new_kernel

from coursetools import Problem, StabilityWarning, fd, stepping


class Growth:
    """Explicit Euler for u′ = rate·u, which records how it was called."""

    def __init__(self, rate=-1.0, seconds_per_step=0.0):
        self.u, self.rate, self.pause = np.ones(1), rate, seconds_per_step
        self.steps, self.starts, self.chunks = [], [], []

    def advance(self, times, dt):
        self.chunks.append(len(times) - 1)
        for start in times[:-1]:
            self.u *= 1 + dt * self.rate
            self.steps.append(dt)
            self.starts.append(start)
        time.sleep(self.pause * self.chunks[-1])
        return self.u

    def run(self, **options):
        return stepping.march(self.advance, lambda t: float(self.u[0]), **options)


@given(st.floats(0.01, 3), st.floats(0.004, 1), st.integers(1, 30))
def test_every_step_is_dt_but_the_last_which_lands_on_t_end(t_end, dt, snapshots):
    solver = Growth()
    run = solver.run(t_end=t_end, dt=dt, snapshots=snapshots)
    assert set(solver.steps[:-1]) <= {dt} and 0 < solver.steps[-1] <= dt
    assert sum(solver.steps) == pytest.approx(t_end, rel=1e-11)
    assert solver.starts == [k * dt for k in range(run.steps)]
    assert run.times[0] == 0 and run.times[-1] == t_end and (np.diff(run.times) > 0).all()
    np.testing.assert_allclose(run.frames[:-1], (1 - dt) ** np.rint(run.times[:-1] / dt))


@pytest.mark.parametrize("count", [3, 7, 49, 1000])
def test_round_off_adds_no_sliver_of_a_step(count):
    solver = Growth()
    run = solver.run(t_end=0.3, dt=0.3 / count, snapshots=10**15)
    assert solver.steps == [0.3 / count] * count and len(run) == count + 1


def test_listed_snapshots_fall_on_the_nearest_step_and_say_so():
    run = Growth().run(t_end=1.05, dt=0.1, snapshots=[0.52, 0, 0.2, 0.21])
    np.testing.assert_allclose(run.times, [0, 0.2, 0.5, 1.05])
    assert run.nearest(0.45) == run[2] and run.final == list(run)[-1]
    assert repr(run) == "History of 4 snapshots up to t = 1.05, after 11 steps of 0.1 (the last of 0.05)"


def test_a_step_past_the_limit_runs_as_asked_and_warns():
    assert Growth().run(t_end=20, dt=2, limit=2).final == 1
    with pytest.warns(StabilityWarning, match="5% above the stability limit 2,") as caught:
        assert Growth().run(t_end=21, dt=2.1, limit=2).final == pytest.approx(1.1**10)
    assert caught[0].filename == __file__


def test_a_blow_up_keeps_the_snapshots_and_the_last_finite_state():
    solver = Growth(rate=9)
    with pytest.warns(StabilityWarning, match="between t = 300 and t = 400"):
        run = solver.run(t_end=1000, dt=1)
    assert not run.completed and run.steps == run.times[-1] == 308 and repr(run).endswith("blew up")
    np.testing.assert_allclose(run.frames, [1, 1e100, 1e200, 1e300, 1e308])
    assert len(solver.steps) == 309


@stepping.keeps_last_finite
def sudden(fails_at, calls, extras=(), *, seed=0):
    """Counts its steps in place, and gives no sign of what is to come."""
    u, given = np.zeros(1), (list(extras), seed)
    calls.append(given)

    def advance(times, dt):
        u[:] += len(times) - 1
        u[u >= fails_at] = np.nan
        return u

    return stepping.march(advance, lambda t: calls.append(t) or u[0], t_end=5000, dt=1, snapshots=2, limit=1)


@pytest.mark.parametrize("step", [1, 2, 3, 17, 18, 1234, 2500, 2501, 2502, 5000])
def test_a_sudden_blow_up_is_replayed_up_to_the_last_finite_step(step):
    with pytest.warns(StabilityWarning, match="blew up") as caught:
        run = sudden(step, [])
    assert len(caught) == 1 and caught[0].filename == __file__
    assert list(run.times) == list(run.frames) == sorted({0, 2500 * (step > 2500), step - 1})
    assert run.steps == step - 1 and not run.completed


def test_a_replay_gets_the_same_seed_and_unspent_iterators():
    calls = []
    with pytest.warns(StabilityWarning):
        sudden(100, calls, iter("ab"), seed=None)
    first, second = (call for call in calls if isinstance(call, tuple))
    assert first == second and first[0] == ["a", "b"] and first[1] is not None


def test_a_healthy_run_takes_no_further_step_or_snapshot():
    calls = []
    assert sudden(np.inf, calls).completed and calls[1:] == [0, 2500, 5000]


@pytest.mark.parametrize("unit", [1e-18, 1e-9, 1e15])
def test_the_unit_of_time_does_not_matter(unit):
    times = np.array([0.52, 0.2, 1.0499])
    plain = Growth().run(t_end=1.05, dt=0.1, snapshots=times)
    run = Growth(rate=-1 / unit).run(t_end=1.05 * unit, dt=0.1 * unit, snapshots=times * unit)
    np.testing.assert_allclose([run.times / unit, run.frames], [plain.times, plain.frames])
    assert run.nearest(0.45 * unit) == run[2] and "the last of" in repr(run)
    adaptive = stepping.march_adaptive(
        lambda t, stop, most: (min(t + 0.3 * unit, stop), 1, ()), float, t_end=unit, snapshots=[unit / 2]
    )
    assert adaptive.steps == 4 and adaptive.frames == (0, unit / 2, unit)


def test_chunks_are_long_for_cheap_steps_and_short_for_dear_ones():
    cheap, dear = Growth(), Growth(seconds_per_step=0.02)
    cheap.run(t_end=1, dt=1e-4, snapshots=1)
    dear.run(t_end=1, dt=0.05, snapshots=1)
    assert max(cheap.chunks) > 100 and max(dear.chunks) <= 5


def test_an_interrupt_gets_out_of_compiled_code(interruptible):
    fd.heat(Problem(), 1, (200, 200), t_end=1e-4, theta=0)  # Compiles the kernel.
    timer = threading.Timer(0.3, _thread.interrupt_main)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            fd.heat(Problem(), 1, (200, 200), t_end=100, theta=0, snapshots=1)  # Minutes of work.
    finally:
        timer.cancel()


def test_adaptive_steps_land_on_each_snapshot():
    u = np.ones(1)

    def advance(t, stop, most):
        dt = min(1e-3 / u[0], stop - t)
        u[:] += dt * u**2
        return t + dt, 1, (u,)

    run = stepping.march_adaptive(advance, lambda t: u[0], t_end=0.6, snapshots=3)
    np.testing.assert_array_equal(run.times, np.linspace(0, 0.6, 4))
    np.testing.assert_allclose(run.frames, 1 / (1 - run.times), rtol=2e-3)


@pytest.mark.parametrize("step", [0.0, np.nan])
def test_an_adaptive_step_that_collapses_ends_the_run(step):
    with pytest.warns(StabilityWarning, match="blew up"):
        run = stepping.march_adaptive(lambda t, *_: (t + step, 1, np.ones(1)), lambda t: t, t_end=1)
    assert not run.completed and len(run) == 1


def test_plot_draws_the_chosen_snapshot(ax):
    run = stepping.march(
        lambda *_: np.ones(1), lambda t: fd.GridFunction(fd.Grid(1), [t, t]), t_end=1, dt=0.5
    )
    assert run.plot(ax, time=0.4).get_title() == "t = 0.5" and ax.lines[0].get_ydata()[0] == 0.5
    with pytest.raises(ValueError, match="cannot draw itself"):
        Growth().run(t_end=1, dt=1).plot(ax)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dt": 0}, "dt must be positive"),
        ({"t_end": np.nan}, "t_end must be finite"),
        ({"dt": 1e-300}, "check their units"),
        ({"snapshots": 0}, "snapshots must be at least 1"),
        ({"snapshots": 0.5}, "snapshots must be a whole number"),
        ({"snapshots": [0.5, 2]}, "between 0 and t_end = 1, unlike 2"),
        ({"snapshots": 10**6, "dt": 1e-6, "frame_bytes": 1e9}, "1,000,000 snapshots would need"),
    ],
)
def test_mistakes_are_named_before_any_step(options, message):
    solver = Growth()
    with pytest.raises(ValueError, match=message):
        solver.run(**{"t_end": 1, "dt": 0.1, **options})
    assert not solver.steps


@pytest.mark.parametrize(
    ("terminal", "quiet", "shown"), [(True, 0, True), (True, 99, False), (False, 0, False)]
)
def test_progress_shows_in_a_terminal_for_long_runs_only(monkeypatch, terminal, quiet, shown):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setattr(stepping, "_QUIET_SECONDS", quiet)
    Growth().run(t_end=1, dt=0.1)
    assert ("to go" in screen.getvalue()) == shown


def test_progress_shows_in_a_live_notebook_but_not_to_tools_that_store_outputs():
    code = (
        "import numpy as np; from coursetools import stepping; stepping._QUIET_SECONDS = 0\n"
        "run = stepping.march(lambda *_: np.ones(1), float, t_end=1, dt=0.1)"
    )
    manager, client = start_new_kernel()
    try:
        for live in (False, True):
            messages = []
            client.execute_interactive(code, allow_stdin=live, output_hook=messages.append, timeout=60)
            kinds = {message["msg_type"] for message in messages} & {"stream", "display_data", "error"}
            assert kinds == ({"display_data"} if live else set())
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
