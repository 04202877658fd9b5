"""A script that runs TetGen in a process of its own: on a bad surface it may print, abort or crash.

It reads a pickled job from its input, and saves the mesh to the file that its argument names.
"""

import pickle
import sys

import numpy as np

if __name__ == "__main__":
    from meshpy import tet

    corners, faces, switches, settings = pickle.load(sys.stdin.buffer)
    surface = tet.MeshInfo()
    surface.set_points(corners)
    surface.set_facets(faces, list(range(1, len(faces) + 1)))
    solid = tet.build(surface, options=tet.Options(switches, **settings))
    parts = {name: np.array(getattr(solid, name)) for name in ("points", "elements", "faces", "face_markers")}
    np.savez(sys.argv[1], **parts)  # type: ignore[arg-type]
