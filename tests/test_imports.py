import pkgutil

import coursetools


def test_solvers_load_no_plotting_or_notebook_library(python):
    names = {module.name for module in pkgutil.iter_modules(coursetools.__path__)}
    solvers = [
        f"coursetools.{name}"
        for name in sorted(names - {"study", "cli", "_authoring", "_grading", "__main__"})
    ]
    loaded = python("-c", f"import sys, {', '.join(solvers)}; print(*sys.modules)").split()
    assert "coursetools.fd" in loaded
    assert not {"matplotlib", "ipywidgets", "IPython"} & set(loaded)
