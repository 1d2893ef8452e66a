import runpy
from pathlib import Path

import pytest


@pytest.mark.validate
def test_the_example_predicts_the_points_that_it_left_out():
    names = runpy.run_path(str(Path(__file__).parents[1] / "fit_to_simulation.py"))
    result = names["result"]
    # A point that was left out has about the error of those that were fitted.
    own = max(point.residual_err for point in result.points)
    assert len(result.predictions) == 2
    for predicted in result.predictions:
        assert abs(predicted.temperature - 1.09) < 4 * (predicted.temperature_err**2 + own**2) ** 0.5 < 0.1
