import pytest

from phasewright._output.fixed_point.lattice import Tuning


@pytest.fixture(scope="module")
def brief_rounding():
    """For tests that need many rounded filters, and not the best ones: the search stops after two rounds."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Tuning, "max_rounds", 2)
        yield
