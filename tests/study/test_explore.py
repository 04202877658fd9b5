import base64
import json
import warnings

import pytest

from coursetools import StabilityWarning
from coursetools.study import Choice, Play, Slider, Steps, _explore, explore
from coursetools.study._explore import Panel


def line(fig, slope):
    if slope == 3:
        raise ValueError("<b>too steep</b>")
    if slope == 2:
        warnings.warn("nearly too steep", StabilityWarning, stacklevel=1)
    fig.subplots().plot([0, slope])


def test_one_output_holds_the_widget_a_picture_and_stable_text(monkeypatch):
    shown = []
    monkeypatch.setattr(_explore, "display", lambda bundle, raw: shown.append(bundle))
    assert explore(slope=Slider("the slope", 0, 1))(line) is line
    (bundle,) = shown
    assert bundle["text/plain"] == "Interactive figure with controls: the slope"
    assert base64.b64decode(bundle["image/png"]).startswith(b"\x89PNG")
    assert bundle["application/vnd.jupyter.widget-view+json"]["model_id"]


def test_an_error_is_shown_as_text_and_the_slider_keeps_working():
    panel = Panel(line, {"slope": Slider("slope", 0, 4)})
    first = panel.image.value
    panel.inputs["slope"].value = 3
    assert "ValueError" in panel.message.value and "&lt;b&gt;too steep" in panel.message.value
    assert panel.image.value == first
    panel.inputs["slope"].value = 2
    assert (
        "StabilityWarning: nearly too steep" in panel.message.value
        and "ValueError" not in panel.message.value
    )
    panel.inputs["slope"].value = 4
    assert panel.message.value == "" and panel.image.value != first


@pytest.mark.parametrize(
    ("control", "expected"),
    [
        (Slider("", 1, 9, value=5), [5, 1, 9, 5]),
        (Slider("", 0, 1, value=0.5), [0.5, 0.0, 1.0, 0.5]),
        (Slider("", 1, 1000, value=10, log=True), [10.0, 1.0, 1000.0, 10.0]),
        (Steps("", [4, 8, 16, 32], value=8), [8, 4, 32, 8]),
        (Play("", [0.1, 0.1 + 0.2, 0.5], value=0.3), [0.1 + 0.2, 0.1, 0.5, 0.1 + 0.2]),
        (Choice("", {"a": [0], "b": [1], "c": [2]}), [[0], [1], [2], [0]]),
    ],
)
def test_the_sweep_visits_both_ends_or_every_choice(control, expected, monkeypatch, tmp_path):
    seen = []

    def draw(fig, setting):
        seen.append(setting)
        fig.add_axes((0, 0, 1, 1)).axis("off")

    monkeypatch.setenv("COURSETOOLS_REDRAW_LOG", str(tmp_path / "log"))
    explore(setting=control)(draw)
    assert seen == expected and list(map(type, seen)) == list(map(type, expected))
    assert len(json.loads((tmp_path / "log").read_text())["seconds"]) == 2


def test_an_error_at_one_end_fails_only_under_test(monkeypatch):
    with pytest.raises(ValueError, match="too steep") as failure:
        explore(slope=Slider("slope", 0, 3))(line)
    assert "'slope': 3" in failure.value.__notes__[0]
    monkeypatch.delenv("COURSETOOLS_SWEEP")
    assert explore(slope=Slider("slope", 0, 3))(line) is line


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: explore(slope=(0, 1)), "must be a Slider"),
        (lambda: explore(angle=Slider("angle", 0, 1))(line), r"must take the arguments \(fig, angle\)"),
        (lambda: explore(a=Slider("a", 0, 1))(lambda fig, a: None), "Nothing was drawn"),
        (lambda: Slider("h", 0, 1, log=True), "must be positive"),
        (lambda: Slider("h", 0, 1, value=2), "a value between"),
        (lambda: Choice("scheme", []), "no values"),
        (lambda: Choice("scheme", ["a"], value="b"), "choose from 'a'"),
    ],
)
def test_mistakes_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
