import gc
import os
from pathlib import Path

from hypothesis import HealthCheck, settings

os.environ.setdefault("BITSDE_CACHE", str(Path(__file__).parent.parent / "build" / "cache"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each core already runs a test
gc.set_threshold(100_000)  # elaborating a core makes millions of objects, and few are garbage

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
