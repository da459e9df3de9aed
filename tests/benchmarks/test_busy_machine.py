"""Whole runs with the default threads, against one thread each: in company, and alone."""

import os
import statistics
import subprocess
import time

import pytest
from workloads import WATER

from systems import BIVAR

pytestmark = pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="It pins two cores.")

INPUT = f"""
[system]
atoms = "{WATER}"
unit = "bohr"

[basis]
name = "gaussian"
set = "cc-pvdz"

[ansatz]
name = "oatdccd"

[initial]
kick = [0, 0, 1e-3]

[propagator]
name = "rk4"
dt = 0.01

[run]
t_final = 0.3
every = 0.1
"""
ONE, DEFAULT = {"OMP_NUM_THREADS": "1"}, {}
FIXED = {"OMP_DYNAMIC": "false"}
LARGER = ("--set", "basis.set=aug-cc-pvdz", "run.t_final=0.1")


def seconds(folder, runs, settings, changes=(), stagger=0.0):
    """The wall time of so many runs on two cores, each started `stagger` after the last."""
    (folder / "water.toml").write_text(INPUT)
    inherited = {k: v for k, v in os.environ.items() if not k.endswith(("THREADS", "DYNAMIC"))}
    cores, began, processes = sorted(os.sched_getaffinity(0))[:2], time.perf_counter(), []
    for n in range(runs):
        time.sleep(stagger if n else 0)
        processes.append(
            subprocess.Popen(
                [*BIVAR, "run", "water.toml", "-o", f"{n}.h5", "--force", *changes],
                cwd=folder,
                env=inherited | settings,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                preexec_fn=lambda: os.sched_setaffinity(0, cores),
            )
        )
    assert [process.wait() for process in processes] == [0] * runs
    return time.perf_counter() - began


@pytest.mark.parametrize(
    ("changes", "stagger", "rounds"),
    [((), 0, 3), (LARGER, 0, 1), (LARGER, 4, 1)],
    ids=["cc-pvdz", "aug-cc-pvdz", "aug-cc-pvdz, one joins later"],
)
def test_two_runs_on_two_cores(benchmark, report, tmp_path, changes, stagger, rounds):
    def alternate():
        one, default = (seconds(tmp_path, 2, own, changes, stagger) for own in (ONE, DEFAULT))
        ratios.append(default / one)

    ratios = []
    seconds(tmp_path, 1, ONE, ["--dry-run"])  # Compiles the kernels.
    benchmark.pedantic(alternate, rounds=rounds)
    report(default_over_one_thread=statistics.median(ratios))
    assert statistics.median(ratios) <= 1.5


def test_a_lone_run_keeps_its_gain(benchmark, report, tmp_path):
    """The gain is that of two threads which never give way."""
    seconds(tmp_path, 1, ONE, ["--dry-run"])
    one, fixed = (seconds(tmp_path, 1, settings, LARGER) for settings in (ONE, FIXED))
    default = benchmark.pedantic(seconds, [tmp_path, 1, DEFAULT, LARGER], rounds=1)
    report(gain=one / default, gain_with_fixed_threads=one / fixed)
    assert default <= min(one, 1.1 * fixed)
