"""Speed and memory targets. Each makes its own store, and must never reach the user's."""

import os

for _name in ("SUNLEDGER_DATABASE_URL", "SUNLEDGER_BROKER", "SUNLEDGER_DASK_ADDRESS"):
    os.environ.pop(_name, None)
os.environ.setdefault("OMP_NUM_THREADS", "1")
