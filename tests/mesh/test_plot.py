import io

import numpy as np
import pytest
from matplotlib.figure import Figure

from coursetools import mesh

PLANE = mesh.join([mesh.rectangle(cells=2), mesh.rectangle(cells=2, kind="quad", origin=(0, 1))])
MESHES = {
    "plane": PLANE,
    "solid": mesh.revolve(PLANE, 2, cells=2),
    "surface": mesh.Mesh(np.column_stack([PLANE.points, PLANE.points[:, 0]]), PLANE.cells),
    "truss": mesh.Mesh(PLANE.points, {"line": PLANE.edges}, boundaries={"foot": [0]}),
    "space truss": mesh.Mesh(mesh.box().points, {"line": mesh.box().edges}, boundaries={"foot": [0]}),
}


@pytest.mark.parametrize("name", MESHES)
@pytest.mark.parametrize("on", [None, "points", "cells"])
def test_every_kind_of_mesh_and_field_is_drawn(name, on):
    m = MESHES[name]
    ax = Figure(figsize=(3, 2)).add_subplot(projection="3d" if m.dim == 3 else None)
    values = {None: None, "points": abs(m.points[:, 0]) + 7, "cells": np.full((m.cell_count, 4), 3.5)}[on]
    assert m.plot(ax, values=values, boundaries=True, **({"vmin": 0} if on else {})) is ax
    ax.figure.savefig(io.BytesIO())
    if on:
        picture = ax.collections[0]
        assert picture.get_clim()[0] == 0 and 7 <= picture.get_array().min() <= picture.get_array().max() <= 8
    if m.boundaries:
        assert [text.get_text() for text in ax.get_legend().texts] == list(m.boundaries)


def test_a_field_on_a_line_is_a_curve(ax):
    mesh.interval(cells=2).plot(ax, values=[3, 5, 4])
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), [3, 5, np.nan, 5, 4, np.nan])


def test_names_stay_text(ax):
    m = PLANE.replace(boundaries={r"_a $\x$": PLANE.boundaries["top"]}, point_data={r"$\y$": PLANE.points})
    m.plot(ax, values=r"$\y$", boundaries=True).figure.savefig(io.BytesIO())
    assert len(ax.get_legend().texts) == 1


def test_a_solid_needs_3d_axes(ax):
    with pytest.raises(ValueError, match="with projection='3d'"):
        mesh.box().plot(ax)
