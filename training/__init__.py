"""Commands that rebuild the shipped models; see docs/models.md."""

import os

# Each command keeps to one core, which also makes it repeat exactly.
os.environ.setdefault("OMP_NUM_THREADS", "1")
