"""What a reader sees: sliders, verified claims, source listings, tables, homework checks and drills.

Importing this module switches matplotlib to the course's style.
"""

from .. import plots
from .._support.table import Table
from ..convergence import Convergence, convergence_study
from . import verify
from ._controls import Choice, Play, Slider, Steps
from ._drills import Drill, drill, drills
from ._explore import explore
from ._homework import check
from ._messages import shorten_course_warnings
from ._source import show_source

__all__ = [
    "Choice",
    "Convergence",
    "Drill",
    "Play",
    "Slider",
    "Steps",
    "Table",
    "check",
    "convergence_study",
    "drill",
    "drills",
    "explore",
    "show_source",
    "verify",
]

plots.use_style()
shorten_course_warnings()
