"""The convex engine behind every FIR method that is an optimisation: minimax and least squares on blocks of rows."""

from phasewright._optim.farrow import Branches
from phasewright._optim.interior_point import Solution
from phasewright._optim.maps import Layout, Samples, TapValues
from phasewright._optim.problem import (
    MAX_DENSE,
    MAX_RAMPED,
    MAX_STRUCTURED,
    ConeConstraints,
    EqualityConstraints,
    Limits,
    LinearConstraints,
    NormConstraint,
    Problem,
    Rows,
    Squares,
    SumConstraint,
)
from phasewright._optim.solve import Infeasible, LeastSquares, solve
from phasewright._optim.spectral import Nodes, Power, SpectralFactor, folded, leja_points, subdivided
from phasewright._optim.symmetry import is_near, reflections
from phasewright._optim.toeplitz import Toeplitz
