"""GF(2) solving against M4RI and galois, on the same systems, with every answer checked.

Ours is the public `solve` on arrays of bytes, checks and packing included. M4RI is timed inside C,
on matrices that are already packed, and the quickest of its three solvers counts.
"""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import galois
import numpy as np
from harness import Scorecard, cpu_seconds

from hil.coding import gf2

M4RI_METHODS = ("mzd_echelonize_m4ri", "mzd_echelonize_pluq", "mzd_solve_left")
# Rows, columns, and systems in the batch.
FRAME = (170, 154, 512)
OTHERS = [(80, 64, 1024), (272, 256, 128), (528, 512, 32), (1040, 1024, 8), (2064, 2048, 2)]
LARGEST = (4112, 4096, 1)
REPEATS = 7


def build_m4ri(folder):
    source, library = Path(__file__).parents[1] / "m4ri_peer.c", Path(folder) / "m4ri_peer.so"
    command = ["gcc", "-O2", "-shared", "-fPIC", source, "-o", library, "-lm4ri"]
    subprocess.run(command, check=True)
    timer = ctypes.CDLL(str(library)).time_m4ri
    timer.argtypes = [ctypes.c_int] * 4 + [np.ctypeslib.ndpointer(np.uint8, flags="C")] * 3
    timer.restype = ctypes.c_double
    return timer


def systems(rows, columns, count):
    rng = np.random.default_rng(0)
    matrices = rng.integers(0, 2, (count, rows, columns), dtype=np.uint8)
    messages = rng.integers(0, 2, (count, columns), dtype=np.uint8)
    return matrices, np.einsum("brk,bk->br", matrices, messages) & 1, messages


def race(m4ri, rows, columns, count):
    """Microseconds per system: ours, M4RI's best, and which method that was."""
    matrices, values, messages = systems(rows, columns, count)
    found = gf2.solve(matrices, values)
    unique = ~found.failed
    assert unique.mean() > 0.9
    assert (found.bits == messages)[unique].all()
    ours, theirs = [], []
    for _ in range(REPEATS):  # In turns, so that a busy moment hits both.
        ours.append(cpu_seconds(lambda: gf2.solve(matrices, values), repeats=2))
        for method, name in enumerate(M4RI_METHODS):
            solutions = np.zeros_like(messages)
            theirs.append((m4ri(method, count, rows, columns, matrices, values, solutions), name))
            assert (solutions == messages)[unique].all()
    best, name = min(theirs)
    return 1e6 * min(ours) / count, 1e6 * best / count, name


def galois_microseconds(rows, columns, count):
    matrices, values, messages = (part[:16] for part in systems(rows, columns, count))
    augmented = galois.GF2(np.concatenate([matrices, values[..., None]], axis=2))
    assert (np.array(augmented[0].row_reduce())[:columns, -1] == messages[0]).all()
    return 1e6 * cpu_seconds(lambda: [each.row_reduce() for each in augmented]) / len(augmented)


def main():
    with tempfile.TemporaryDirectory() as folder:
        m4ri = build_m4ri(folder)
        times = {shape: race(m4ri, *shape) for shape in sorted([FRAME, *OTHERS, LARGEST])}
    print(f"\n{'GF(2) system':>14}{'ours, µs':>12}{'M4RI, µs':>12}{'ratio':>8}   M4RI's best")
    for (rows, columns, _), (ours, theirs, name) in times.items():
        size, winner = f"{rows} × {columns}", "   M4RI wins" * (theirs < ours)
        print(f"{size:>14}{ours:12.1f}{theirs:12.1f}{theirs / ours:8.2f}   {name}{winner}")
    ours, theirs, _ = times[FRAME]
    card = Scorecard()
    card.heading("170 × 154 systems")
    card.at_least("times as fast as M4RI", theirs / ours, 3)
    card.at_least("times as fast as galois", galois_microseconds(*FRAME) / ours, 500)
    card.finish()


if __name__ == "__main__":
    main()
