"""The report's smaller copies of the figures."""

import base64
import io

import numpy as np
from PIL import Image

from enso_recon.report.rendering import pictures


def test_pale_shading_stays_apart_from_white(tmp_path):
    pixels = np.random.default_rng(0).integers(256, size=(90, 100, 3), dtype="uint8")
    pixels[:60], pixels[60:70] = 255, 241
    Image.fromarray(pixels).save(tmp_path / "shaded.png")
    packed = base64.b64decode(pictures([str(tmp_path / "shaded.png")])["shaded"].data)
    found = np.array(Image.open(io.BytesIO(packed)).convert("RGB"), int)
    assert np.abs(found - pixels)[:70].max() <= 2
