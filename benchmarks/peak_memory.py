"""The most memory that this process has held."""

import re
import resource
import sys
from pathlib import Path


def megabytes():
    # On Linux, getrusage also counts the process that started this one.
    if sys.platform == "linux":
        return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
