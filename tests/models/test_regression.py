import numpy as np
import pytest

from enso_recon.models.calibration import _solve


def test_equations_that_cannot_be_solved_give_an_error_and_no_coefficients():
    widths, projections = np.ones((2, 3)), np.ones((2, 3, 1))
    products = np.stack([np.eye(3), 3 * np.eye(3)])
    np.testing.assert_allclose(_solve(widths, products, projections)[0], [[0.5] * 3, [0.25] * 3])
    products[1] *= -1
    with pytest.raises(np.linalg.LinAlgError):
        _solve(widths, products, projections)
