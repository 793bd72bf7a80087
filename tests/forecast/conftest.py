from dataclasses import replace

import numpy as np
import pytest

from enso_recon.forecast.oscillator import derived_oscillator
from enso_recon.model.parameters import PAPER


@pytest.fixture(scope="session")
def known():
    """An oscillator whose coefficients are the truth."""
    start = derived_oscillator(("t_e", "h_w"), np.ones(2), PAPER)
    linear = np.zeros((5, 2, 2))
    linear[0], linear[1, 0, 0], linear[2, 0, 0] = [[0.95, 0.08], [-0.12, 0.88]], 0.04, -0.1
    noise = np.array([[-1.45, 0.15, 0, 0.12, 0], [-1.25, 0, 0, 0, 0]])
    return replace(
        start, linear=linear, memory=0.15 * np.eye(2), log_noise=noise, noise_root=np.eye(2)
    )
