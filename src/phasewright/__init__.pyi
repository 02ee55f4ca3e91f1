# The public names. Type checkers read this file, and so does lazy-loader as the package is imported.
from . import compat as compat
from ._bank import Bank as Bank
from ._design import Design as Design
from ._dsp import Response as Response
from ._equalize import equalize as equalize
from ._equalize.align import align as align
from ._files import load as load
from ._files import run as run
from ._filters.allpass import allpass as allpass
from ._filters.analyze import analyze as analyze
from ._filters.farrow import farrow as farrow
from ._filters.fir import fir as fir
from ._filters.iir import iir as iir
from ._filters.maxflat import maxflat as maxflat
from ._filters.maxflat import maxflat_solutions as maxflat_solutions
from ._filters.pair import allpass_pair as allpass_pair
from ._filters.resampler import resampler as resampler
from ._readers import read_response as read_response
from ._spec import Band as Band
from ._spec import Mask as Mask
from ._spec import Spec as Spec
from ._spec import Stage as Stage
from ._util.errors import DesignWarning as DesignWarning
from ._util.errors import FileError as FileError
from ._util.errors import InfeasibleError as InfeasibleError
from ._util.errors import PhasewrightError as PhasewrightError
from ._util.errors import SpecError as SpecError

__version__: str
