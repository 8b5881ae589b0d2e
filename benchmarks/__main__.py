"""Run benchmarks by name, each in a process of its own. With no name, run those that measure speed."""

import argparse
import subprocess
import sys

from benchmarks.common import machine

SPEED = (
    "peers",
    "costs",
    "scale",
    "large",
    "commands",
    "explaining",
    "long_backtest",
    "spending_model",
    "pipeline",
    "cluster",
    "libraries",
    "ingest",
    "readers",
)
OTHERS = (
    "robustness",
    "flat_memory",
    "many_mandates",
    "backtests",
    "steady",
    "century",
    "decades",
    "lasting",
    "spending",
    "first_mandate",
)

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(SPEED + OTHERS))
names = parser.parse_args().names or SPEED
if unknown := set(names) - {*SPEED, *OTHERS}:
    parser.error(f"not known: {', '.join(unknown)}")
print(machine(), flush=True)
failed = []
for name in names:
    print(f"\n## {name}\n", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode:
        failed.append(name)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
