"""Digital filters whose phase and delay matter.

State what you want as a `Spec` and call `fir`, or bring a measurement to `equalize`. Either gives a `Design`.
"""

import lazy_loader

__version__ = "0.3.0.dev0"

# Each name in __init__.pyi is imported on first use, so that `phasewright --help` does not wait for SciPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
