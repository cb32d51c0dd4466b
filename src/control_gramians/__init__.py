from ._gramians import *
from ._gramians import finite_gramian
from ._matfile import load_system
from ._shared.alerts import AccuracyWarning, CrossCheckWarning
__version__ = "0.1.0"
