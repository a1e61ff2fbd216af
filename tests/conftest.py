import os

from hypothesis import settings

# One thread for each test process, here and in the commands that tests start.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MPLBACKEND="Agg")

examples = int(os.environ.get("GRIDBID_EXAMPLES", 60))
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=examples)
settings.load_profile("seeded")
