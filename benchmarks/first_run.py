"""The time of the first command ever, with no compiled kernels, and of the next."""

import os
import subprocess
import sys
import tempfile
import time

from common import print_table


def main() -> None:
    command = [sys.executable, "-m", "pyomo_drp", "solve", "--example"]
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        for run in "first", "second":
            began = time.perf_counter()
            done = subprocess.run(command, env=environment, capture_output=True, check=True)
            seconds = time.perf_counter() - began
            rows.append({"run": run, "seconds": seconds, "compiles": b"compiling" in done.stderr})
    print_table(rows)


if __name__ == "__main__":
    main()
