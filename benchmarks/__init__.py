"""Speed and calibration, measured outside the tests. See docs/benchmarks.md."""

import os

# A ratio of CPU times means nothing if BLAS spins on other cores.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"
