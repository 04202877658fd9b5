"""Mesh files in every format that the first release wrote open whole.

That release wrote the files in meshes/. Never write them anew: they stand for what users have kept.
"""

from pathlib import Path

import numpy as np
import pytest

from coursetools import mesh

FOLDER = Path(__file__).with_name("meshes")
CUBE = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]]
MESHES = {
    "rod": {
        "points": [[-1e-9], [0.1], [1 / 3], [7.0]],  # No cell has the last one.
        "cells": {"line": [[0, 1], [1, 2]]},
        "boundaries": {"left": {"vertex": [[0]]}, "right": {"vertex": [[2]]}},
        "regions": {"tip": [1]},
        "point_data": {"T, in K": [273.15, 300.0, 1e300, -0.5]},
        "cell_data": {"id": [-7, 2**40]},
    },
    "truss": {
        "points": [[0, 0, 2], [1, 0, 2], [0, 1, 2]],
        "cells": {"line": [[0, 1], [1, 2], [2, 0]]},
        "boundaries": {"pins": {"vertex": [[0], [2]]}},
        "regions": {"chord": [0, 2]},
        "point_data": {"u": [[0.0, 0.0, 0.0], [0.1, 0.2, 0.3], [0.0, 0.0, 0.0]]},
    },
    "triangles": {
        "points": [[5e5, 0], [5e5 + 0.1, 0], [5e5 + 0.1, 1], [5e5, 1]],
        "cells": {"triangle": [[0, 1, 2], [0, 2, 3]]},
        "boundaries": {"côté bas": {"line": [[0, 1]]}, "diagonal": {"line": [[2, 0]]}, "none": {}},
        "regions": {"steel, 5%": [1], "all": [0, 1], "empty": []},
        "point_data": {'v "new" <&>': [[1.0, 2.0], [3.0, 4.0], [5.0, 6.0], [7.0, 8.0]]},
        "cell_data": {"σ": [[[1.5, 2.0], [2.0, 3.0]], [[4.0, 5.0], [5.0, 6.0]]], "column": [[1.0], [2.0]]},
    },
    "mixed": {
        "points": [[0, 0], [1, 0], [1, 1], [0, 1], [2, 0]],
        "cells": {"quad": [[0, 1, 2, 3]], "triangle": [[1, 4, 2]]},
        "boundaries": {"floor": {"line": [[0, 1], [1, 4]]}, "corner": {"line": [[3, 0], [0, 1]]}},
        "regions": {"ramp": [1]},
        "point_data": {"u": [0.0, 1.0, 2.0, 1.0, 2.0]},
    },
    "grid": {
        "points": [[0, 1], [0, 1.5], [2, 1], [2, 1.5], [4, 1], [4, 1.5]],
        "cells": {"quad": [[0, 2, 3, 1], [2, 4, 5, 3]]},
        "boundaries": {"left": {"line": [[1, 0]]}},
        "regions": {"second": [1]},
        "point_data": {"n": [0, 1, 2, 3, 4, 5]},
        "cell_data": {"k": [0.25, 40.0], "vtkGhostType": [1, 0]},
    },
    "tetrahedra": {
        "points": [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]],
        "cells": {"tetrahedron": [[0, 1, 2, 3], [1, 2, 3, 4]]},
        "boundaries": {"base": {"triangle": [[0, 2, 1]]}},
        "regions": {"corner": [0]},
        "point_data": {"p": [0.1, 0.2, 0.3, 0.4, 0.5]},
        "cell_data": {"E": [2.1e11, 7e10]},
    },
    "cube": {
        "points": CUBE,
        "cells": {"hexahedron": [[0, 1, 2, 3, 4, 5, 6, 7]]},
        "boundaries": {"lid": {"quad": [[4, 5, 6, 7]]}},
        "regions": {"body": [0]},
        "cell_data": {"flux": [[1.0, -2.0, 3.0]]},
    },
    "house": {
        "points": [*CUBE, [0.5, 0.5, 2], [2, 0, 0], [2, 1, 0], [0.5, -1, 1.5]],
        "cells": {
            "pyramid": [[4, 5, 6, 7, 8]],
            "hexahedron": [[0, 1, 2, 3, 4, 5, 6, 7]],
            "prism": [[1, 5, 9, 2, 6, 10]],
            "tetrahedron": [[4, 5, 8, 11]],
        },
        "boundaries": {"front": {"triangle": [[1, 9, 5]], "quad": [[0, 1, 5, 4]]}},
        "regions": {"roof": [0, 3], "rooms": [1, 2]},
        "point_data": {"z": [0, 0, 0, 0, 1, 1, 1, 1, 2, 0, 0, 1.5]},
        "cell_data": {"number": [1, 2, 3, 4]},
    },
}
FILES = [f"{name}{suffix}" for name in MESHES for suffix in (".vtu", ".vtk", ".inp")]
FILES += [f"{name}.dx" for name in MESHES if name not in ("mixed", "house")] + ["grid.regular.dx"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("file", FILES)
def test_a_released_file_opens_whole(file):
    m = mesh.read(FOLDER / file)
    wanted = MESHES[file.partition(".")[0]]
    assert m.points.tolist() == wanted["points"]
    sides = [(name, {kind: f.tolist() for kind, f in group.items()}) for name, group in m.boundaries.items()]
    assert sides == list(wanted["boundaries"].items())
    for part in "cells", "regions", "point_data", "cell_data":
        assert [(name, a.tolist()) for name, a in getattr(m, part).items()] == list(
            wanted.get(part, {}).items()
        )
    for part in "point_data", "cell_data":
        for name, values in getattr(m, part).items():
            assert values.dtype.kind == np.array(wanted[part][name]).dtype.kind
