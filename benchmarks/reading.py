"""Time and memory to read a speed log, against its length.

python benchmarks/reading.py [--rows 1000000]
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.leader import TraceLeader

FORMS = ("seconds", "timestamps", "decimal commas")


def write_log(path: Path, rows: int, form: str) -> None:
    times_s = np.arange(rows) / 10
    stamps = pd.Timestamp("2024-05-17") + pd.to_timedelta(np.arange(rows) * 100, unit="ms")
    log = pd.DataFrame(
        {
            "time": stamps if form == "timestamps" else times_s,
            "speed (km/h)": (72 + 18 * np.sin(times_s / 20)).round(3),
            "grade (%)": np.sin(times_s / 300).round(2),
            "torque (Nm)": (200 * np.cos(times_s / 20)).round(1),
        }
    )
    separator, decimal = ";," if form == "decimal commas" else ",."
    log.to_csv(path, index=False, sep=separator, decimal=decimal)


def peak_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def measure(path: Path, rows: int) -> tuple[float, float]:
    """Processor seconds, and megabytes added to the peak, once the libraries are loaded."""
    settings = TraceLeader(file=path.name)
    settings.motion(b"time,mps\n0:00:00,1\n0:00:01,1\n")
    before_mb, before_s = peak_mb(), time.process_time()
    motion = settings.motion(path.read_bytes())
    assert motion.duration_s == (rows - 1) / 10
    return time.process_time() - before_s, peak_mb() - before_mb


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    most = parser.parse_args().rows
    # A process's peak never falls, so each job gets a new one and this one stays small.
    context = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool,
    ):
        path = Path(folder) / "log.csv"
        for form in FORMS:
            figures = []
            for rows in (most // 4, most):
                pool.submit(write_log, path, rows, form).result()
                seconds, megabytes = pool.submit(measure, path, rows).result()
                figures.append((seconds, max(megabytes, 0.1)))
                print(
                    f"{form:15}{rows:10,} rows {path.stat().st_size / 1e6:6.1f} MB file "
                    f"{seconds:6.2f} s {megabytes:6.0f} MB memory"
                )
            time_ratio, memory_ratio = np.divide(figures[1], figures[0])
            print(f"{form:15}4 × the rows: {time_ratio:.1f} × time, {memory_ratio:.1f} × memory")


if __name__ == "__main__":
    main()
