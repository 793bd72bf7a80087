"""Rebuild the bundled land outline from the npm package world-atlas (Natural Earth, public domain).

npm pack world-atlas@2.0.2
python tools/build_coastline.py world-atlas-2.0.2.tgz
"""

import json
import sys
import tarfile
from pathlib import Path

import numpy as np
import shapely

OUTLINE = Path(__file__).parents[1] / "enso_recon" / "figures" / "land.wkt"
WINDOW = shapely.box(90, -35, 310, 35)


def main() -> None:
    with tarfile.open(sys.argv[1]) as package:
        member = package.extractfile("package/land-110m.json")
        assert member is not None
        topology = json.load(member)
    transform = topology["transform"]
    arcs = [
        np.cumsum(arc, axis=0) * transform["scale"] + transform["translate"]
        for arc in topology["arcs"]
    ]
    pieces = []
    for outer, *_ in topology["objects"]["land"]["geometries"][0]["arcs"]:
        ring = np.vstack([arcs[n] if n >= 0 else arcs[~n][::-1] for n in outer])
        ring[:, 0] = np.unwrap(ring[:, 0], period=360)
        for turns in (0, 360):
            pieces.append(shapely.Polygon(ring + np.array([turns, 0])).buffer(0) & WINDOW)
    OUTLINE.write_text(shapely.to_wkt(shapely.union_all(pieces), rounding_precision=2) + "\n")


if __name__ == "__main__":
    main()
