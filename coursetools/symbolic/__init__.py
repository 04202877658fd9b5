"""From formulas to numbers: the course's coordinate symbols, and the evaluation of data on points.

Expressions are matched by the *names* of their symbols, so your own ``sympy.Symbol("x")`` serves as
well as the `x` defined here.
"""

from ._compile import assignments as assignments
from ._compile import compile_kernel as compile_kernel
from ._compile import function_source as function_source
from ._compile import load_source as load_source
from ._compile import template_source as template_source
from ._data import COORDINATES as COORDINATES
from ._data import NORMAL as NORMAL
from ._data import Data as Data
from ._data import as_expression as as_expression
from ._data import as_indicator as as_indicator
from ._data import check_data as check_data
from ._data import depends_on_time as depends_on_time
from ._data import derivative as derivative
from ._data import evaluate, t, x, y, z
from ._data import python_function as python_function
from ._data import unchecked_values as unchecked_values
from ._intervals import bounds as bounds

__all__ = ["evaluate", "t", "x", "y", "z"]
