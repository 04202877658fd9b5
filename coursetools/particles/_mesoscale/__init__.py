"""What `srd`, `dpd` and `dsmc` share: thermal particles in a box, their free flight, and their averages."""

from .profiles import Profile as Profile
from .profiles import profile as profile
from .state import Particles as Particles
from .state import maxwellian as maxwellian
from .walls import Boundary as Boundary
