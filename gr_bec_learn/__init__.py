"""Learn the rate of an erasure code from rare feedback."""

from gr_bec_learn.errors import InputError, RunError
from gr_bec_learn.settings import Settings

__version__ = "0.1.0"
__all__ = ["InputError", "RunError", "Settings", "__version__"]
