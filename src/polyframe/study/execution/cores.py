"""How many cores a process may use, which in a container or a batch job is fewer than the machine has."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

CGROUPS, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# What SLURM (two ways), PBS, Grid Engine and LSF have allotted. Not every cluster enforces it.
ALLOCATIONS = ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NCPUS", "NSLOTS", "LSB_DJOB_NUMPROC")


def usable_cores() -> int:
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    allotted = [int(text) for name in ALLOCATIONS if (text := os.environ.get(name, "")).isdecimal()]
    return min(count for count in [visible, *allotted, *_quotas()] if count > 0)


def _quotas() -> Iterator[int]:
    """Those of this process's control groups and of the groups above them, in either version of cgroups."""
    lines = []
    with suppress(OSError, ValueError):
        lines = MEMBERSHIP.read_text("utf-8").splitlines()
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        group = Path(path.lstrip("/"))
        # A container sees its own group at the top, whatever the path says.
        for folder in (CGROUPS / controllers / each for each in (group, *group.parents)):
            with suppress(OSError, ValueError, ZeroDivisionError):
                quota, period = " ".join((folder / name).read_text("utf-8") for name in files).split()
                yield math.ceil(int(quota) / int(period))
