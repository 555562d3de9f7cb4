"""Whether any verdict is silently wrong, over simulated lots whose true path is known.

python benchmarks/verdicts.py [LOTS [FIRST_SEED]]

Nine lots in ten have one to three faults of rig and link, and report at 3% of the longest test.
The others have none, and report at 1%. A rig that reports only at failures sends a sign of life
at ten times that interval. One lot in five is run again with stations that stand still for a time.
The exit status is 1 if a verdict differs from the true path without a caveat, though the readings
showed a trace of the fault.
"""

import sys
from collections import Counter
from multiprocessing import Pool

from lots.run import run_lot

# These faults never end, so that only an operator can let the test go on.
FOR_GOOD = {"stuck", "silence"}


def findings(seed):
    """The rows of the table that this lot counts in."""
    faulty = seed % 10 > 0
    lot = run_lot(seed, faulty)
    group = "faulty" if faulty else "sound, placed exactly" if lot.exact else "sound, not placed"
    group += ", only at failures" * (
        group == "sound, not placed" and lot.rig.style == "at failures"
    )
    found = [(group, row) for row in rows_of(lot)]
    if seed % 20 == 0 and (lot := run_lot(seed, afterwards=True)):
        rows = ["lots", "with a caveat"] if lot.caveats else ["lots"]
        found += [("faulty only long after the verdict", row) for row in rows]
    if seed // 10 % 5 == 0:
        lot = run_lot(seed, faulty, breaks=True)
        group = "faulty" if faulty else "sound, unheard" if lot.rig.sleeps else "sound, heard"
        found += [(f"standing still, {group}", row) for row in rows_of(lot)]
    return seed, found


def rows_of(lot):
    rows = {
        "lots": True,
        "with a caveat": lot.caveats,
        "wrong, with a caveat": lot.caveats and lot.verdict != lot.true,
        "wrong, from a fault that left no trace": lot.silently_wrong and lot.traceless,
        "SILENTLY WRONG": lot.silently_wrong and not lot.traceless,
        "waiting, with a station stuck or gone": lot.waits and FOR_GOOD & {*lot.rig.faults},
        "waiting otherwise": lot.waits and not FOR_GOOD & {*lot.rig.faults},
    }
    return [row for row, holds in rows.items() if holds]


def main(count=100_000, first=0):
    table, wrong = Counter(), []
    with Pool() as pool:
        for seed, rows in pool.imap_unordered(findings, range(first, first + count), chunksize=200):
            table.update(rows)
            for group in (group for group, row in rows if row == "SILENTLY WRONG"):
                wrong.append(seed)
                print(f"seed {seed} is silently wrong: {group}", flush=True)
    for (group, row), lots in sorted(table.items()):
        print(f"{group:36} {row:40} {lots:7} {lots / table[group, 'lots']:8.2%}")
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
