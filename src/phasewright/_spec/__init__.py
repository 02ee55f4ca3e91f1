"""What is wanted: `Band` and `Spec` as users state them, and the `Goal` that the methods read."""

from phasewright._spec.axis import Axis
from phasewright._spec.band import KINDS, Band, Kind
from phasewright._spec.constraint import Check, Constraint, PointCheck
from phasewright._spec.curve import CurveLike, read_curve
from phasewright._spec.energy import ImpulseNorm, RmsCheck, RmsTarget, impulse_norm, norms_by_fraction, quadrature
from phasewright._spec.goal import CapCheck, GainCap, Goal, Takes
from phasewright._spec.impulse import Waveform
from phasewright._spec.mask import Asked, Mask, MaskCheck, TimeTarget
from phasewright._spec.multirate import MAX_FACTOR, MAX_STAGES, RateChain, RateGoal, RateStage
from phasewright._spec.plant import Chain, Designed, Stage, check_no_bank, coefficients_of_design, is_complex_plant
from phasewright._spec.spec import (
    MAX_PLANTS,
    SCALAR_KEYS,
    SPEC_KEYS,
    Spec,
    SpecLike,
    as_spec,
    goal_of,
    read_bulk_delay,
    spec_from_document,
    spec_to_document,
)
from phasewright._spec.structures import (
    MAX_ORDER,
    MAX_TAPS,
    DirectForm,
    FarrowBranches,
    Sections,
    Structure,
    Taps,
    as_variable_delay,
    numbers,
    read_fraction,
    read_ratio,
    read_sections,
    read_structure,
    structure_from_document,
    whole_fractions,
)
from phasewright._spec.target import BandCheck, Deviation, Ensemble, Target, judged_points, scored_kinds
