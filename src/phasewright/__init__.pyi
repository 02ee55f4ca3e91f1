# The public names. Type checkers read this file, and so does lazy-loader as the package is imported.
from . import compat as compat
from ._align import align as align
from ._bank import Bank as Bank
from ._base.errors import DesignWarning as DesignWarning
from ._base.errors import FileError as FileError
from ._base.errors import InfeasibleError as InfeasibleError
from ._base.errors import PhasewrightError as PhasewrightError
from ._base.errors import SpecError as SpecError
from ._design import Design as Design
from ._equalizer import equalize as equalize
from ._files import load as load
from ._files import run as run
from ._measurement import Response as Response
from ._methods.allpass import allpass as allpass
from ._methods.analyze import analyze as analyze
from ._methods.farrow import farrow as farrow
from ._methods.fir import fir as fir
from ._methods.iir import iir as iir
from ._methods.maxflat import maxflat as maxflat
from ._methods.maxflat import maxflat_solutions as maxflat_solutions
from ._methods.pair import allpass_pair as allpass_pair
from ._readers import read_response as read_response
from ._spec import Band as Band
from ._spec import Mask as Mask
from ._spec import Spec as Spec
from ._spec import Stage as Stage

__version__: str
