"""A seeded fault campaign against real daemon processes, Mosquitto and ptys. It needs Linux.

python benchmarks/faults.py [--seed N] [--rounds N]    exits with 1 on any violation
python benchmarks/faults.py --sabotage [NAME ...]      shows that each check can fail

The seed fixes the lots and the order of the faults, but not how they race with the daemon.
campaign/checks.py says what each fault may rightly lose.
"""

import argparse
import shutil
import sys
import tempfile
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from campaign import rounds
from campaign.site.sabotage import SABOTAGES

_SHOWN = 3


def campaign(pool, folder, seed, count):
    scripts = [rounds.DEAD_SERVER, *[rounds.FULL] * count]
    jobs = [
        pool.submit(rounds.run, folder / f"round-{number}", f"{seed}/{number}", script)
        for number, script in enumerate(scripts)
    ]
    counts, violations = Counter(), defaultdict(list)
    for number, job in enumerate(jobs):
        counted, found = job.result()
        counts += counted
        for check, details in found:
            violations[check].append(f"round {number}: {details[:400]}")
        print(f"round {number}: {len(found)} violations", file=sys.stderr)
    show(counts)
    print(f"{sum(map(len, violations.values())):8,} violations")
    for check, found in violations.items():
        print(f"{len(found):8,} {check}", *found[:_SHOWN], sep="\n           ")
    return not violations


def show(counts):
    groups = defaultdict(dict)
    for key, count in counts.items():
        group, _, part = key.partition(": ")
        groups[group][part] = count
    for group, parts in sorted(groups.items(), key=lambda item: item[0].lower()):
        details = "; ".join(f"{count:,} {part}" for part, count in sorted(parts.items()) if part)
        print(f"{sum(parts.values()):8,} {group}{details and f': {details}'}")


def sabotage(pool, folder, seed, names):
    jobs = {
        name: pool.submit(rounds.run, folder / name, seed, rounds.SHORT, name) for name in names
    }
    missed = 0
    for name, job in jobs.items():
        found = Counter(check for check, _ in job.result()[1])
        caught = SABOTAGES[name][0] in found
        missed += not caught
        print(f"{name:18} {'caught' if caught else 'MISSED'}: {dict(found)}")
    return not missed


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=2, help="rounds at a time")
    parser.add_argument("--sabotage", nargs="*", choices=SABOTAGES, metavar="NAME")
    options = parser.parse_args()
    began, folder = time.monotonic(), Path(tempfile.mkdtemp(prefix="waldwatch-faults-")).resolve()
    with ProcessPoolExecutor(options.jobs) as pool:
        if options.sabotage is None:
            passed = campaign(pool, folder, options.seed, options.rounds)
        else:
            passed = sabotage(pool, folder, options.seed, options.sabotage or SABOTAGES)
    print(f"Seed {options.seed}, {time.monotonic() - began:.0f} s.")
    if passed:
        shutil.rmtree(folder)
    else:
        print(f"The databases and logs are in {folder}.")
    return not passed


if __name__ == "__main__":
    sys.exit(main())
