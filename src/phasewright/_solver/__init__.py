"""The convex engine behind every FIR method that is an optimisation: minimax and least squares on blocks of rows."""

from phasewright._solver.branches import Branches
from phasewright._solver.descend import Solution
from phasewright._solver.maps import Layout, Samples
from phasewright._solver.problem import (
    MAX_DENSE,
    MAX_RAMPED,
    MAX_STRUCTURED,
    Discs,
    HalfPlanes,
    Limits,
    Pins,
    Problem,
    Rows,
    Squares,
)
from phasewright._solver.solve import Infeasible, solve
from phasewright._solver.spectral import Nodes, Power, SpectralFactor, folded, leja_points, subdivided
from phasewright._solver.squares import LeastSquares
from phasewright._solver.symmetry import is_near, reflections
from phasewright._solver.toeplitz import Toeplitz
