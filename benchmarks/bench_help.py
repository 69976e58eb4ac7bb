"""`sunledger --help`, against a Python that only imports Typer."""

import resource
import subprocess
import sys
from pathlib import Path

MOST_S = 0.4
MOST_RATIO = 4
RUNS = 9


def cpu_s(command):
    def used_s():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before_s = used_s()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return used_s() - before_s


def main():
    ours = [Path(sys.executable).with_name("sunledger"), "--help"]
    theirs = [sys.executable, "-c", "import typer"]
    runs = [(cpu_s(ours), cpu_s(theirs)) for _ in range(RUNS)]
    ours_s, theirs_s = (sorted(times)[RUNS // 2] for times in zip(*runs, strict=True))
    print(f"sunledger --help: {ours_s:.2f} s of CPU. Importing Typer alone: {theirs_s:.2f} s.")
    return int(ours_s > min(MOST_S, MOST_RATIO * theirs_s))


if __name__ == "__main__":
    sys.exit(main())
