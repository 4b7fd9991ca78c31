"""Run this file to time a full-size MPCORB file and ten million rows. It is not a test."""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from test_orbital_elements import EPOCH, mpcorb_line

from spinshape.inputs.ephemeris.elements import read_elements
from spinshape.inputs.ephemeris.geometry import add_local_geometry
from spinshape.inputs.identity.designations import BASE_62


def write_mpcorb(path, size):
    orbits = np.random.default_rng(0).uniform(
        [2, 0, 0, 0, 0, 0], [3, 0.4, 20, *[360] * 3], (999, 6)
    )
    with path.open("w") as stream:
        for n in range(1, size + 1):
            if n < 620_000:
                packed = f"{BASE_62[n // 10_000]}{n % 10_000:04}"
            else:
                packed = "~" + "".join(BASE_62[(n - 620_000) // 62**k % 62] for k in (3, 2, 1, 0))
            stream.write(mpcorb_line(packed, f"({n}) 2001 AB{n % 9999}", orbits[n % 999].tolist()))


def timed(label, function, *arguments):
    start = time.perf_counter()
    result = function(*arguments)
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{label}: {time.perf_counter() - start:.1f} s; peak memory so far {peak_gb:.1f} GB")
    return result


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        write_mpcorb(Path(folder, "MPCORB.DAT"), 1_500_000)
        elements = timed("1.5 million orbits", read_elements, Path(folder, "MPCORB.DAT"))
    random = np.random.default_rng(0)
    objects = pd.array(np.arange(1, 100_001).astype(str)).take(random.integers(0, 10**5, 10**7))
    table = pd.DataFrame({"object": objects, "jd": EPOCH - random.uniform(0, 3650, 10**7)})
    timed("10 million rows of 100,000 objects", add_local_geometry, table, elements)
