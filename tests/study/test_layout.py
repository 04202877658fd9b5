import numpy as np
import pytest
from matplotlib.figure import Figure

from coursetools.study._layout import Layout


def frame(height=1, top=2, label="u", title="one line", azimuth=0):
    fig = Figure(layout="constrained")
    fig.suptitle("above both")
    flat, solid = fig.add_subplot(121), fig.add_subplot(122, projection="3d", azim=azimuth)
    fig.colorbar(flat.imshow([[0, height]], vmin=0, vmax=top), label=label)
    flat.set_title(title)
    solid.set(xlabel="x", ylabel="y")
    return fig


def places(fig):
    fig.draw_without_rendering()
    return np.array([*(ax.get_position().bounds for ax in fig.axes), fig.texts[0].get_window_extent().bounds])


@pytest.mark.parametrize(
    "change", [{"height": 2}, {"top": 30000}, {"label": "u\nv"}, {"title": "two\nlines"}, {"azimuth": 50}]
)
def test_a_later_frame_is_laid_out_as_if_it_were_the_first(change):
    layout, later = Layout(), frame(**change)
    layout.apply(frame())
    layout.apply(later)
    np.testing.assert_allclose(places(later), places(frame(**change)), atol=1e-9)


def test_new_data_on_the_same_scales_need_no_layout():
    layout, later = Layout(), frame(height=2, title="other words")
    layout.apply(frame())
    later.get_layout_engine().execute = lambda figure: pytest.fail("laid out again")
    layout.apply(later)
    assert not np.allclose(places(later)[0], frame().axes[0].get_position().bounds)
