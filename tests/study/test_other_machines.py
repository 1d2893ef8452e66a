"""What differs on other systems, as far as it can be imitated on this one. See also test_packaging.py."""

import errno
import itertools
import os
import sys
import sysconfig
import textwrap
from pathlib import Path
from types import SimpleNamespace

import pytest
from study.toy_parts import Flat, Walk

import polyframe as pf
from polyframe.study.execution import cores
from polyframe.study.input import local_code
from polyframe.study.storage import disk

STUDY = pf.Study(parent=Flat(), tasks={"walk": Walk(pause=0.002)}, seed=1)
fcntl = pytest.importorskip("fcntl")


@pytest.mark.parametrize("linked", ["prefix", "module"])
def test_the_standard_library_is_not_local_code_when_python_lies_behind_a_link(linked, tmp_path, monkeypatch):
    """As in Homebrew, where /opt/homebrew/opt/python leads into its Cellar."""
    link = tmp_path / "opt"
    link.symlink_to(Path(textwrap.__file__).parent)
    if linked == "prefix":
        monkeypatch.setattr(sysconfig, "get_path", lambda _: str(link))
        monkeypatch.setattr(os, "__file__", str(link / "os.py"))
    else:
        monkeypatch.setattr(textwrap, "__file__", str(link / "textwrap.py"))
    monkeypatch.setattr(local_code, "_standard_library", local_code._standard_library.__wrapped__)
    assert not local_code.is_local("textwrap")
    assert local_code.is_local(Flat.__module__)


@pytest.mark.parametrize("supported", [True, False])
def test_macos_syncs_to_the_disk_itself_where_it_can(supported, monkeypatch):
    synced = []

    def full_sync(_, request):
        if not supported:
            raise OSError(errno.ENOTSUP, os.strerror(errno.ENOTSUP))
        synced.append(request)

    monkeypatch.setattr(disk, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", full_sync)
    monkeypatch.setattr(os, "fsync", lambda _: synced.append("fsync"))
    STUDY.run("out")
    assert set(synced) == {51 if supported else "fsync"}


@pytest.fixture
def windows(monkeypatch):
    """Its locks, which refuse with EACCES."""

    def locking(descriptor, mode, _):
        try:
            fcntl.flock(descriptor, mode)
        except BlockingIOError:
            raise PermissionError(errno.EACCES, "Permission denied") from None

    msvcrt = SimpleNamespace(locking=locking, LK_NBLCK=fcntl.LOCK_EX | fcntl.LOCK_NB, LK_UNLCK=fcntl.LOCK_UN)
    monkeypatch.setitem(sys.modules, "msvcrt", msvcrt)
    monkeypatch.setattr(disk, "sys", SimpleNamespace(platform="win32"))


def held_open(function, refusals):
    def call(*arguments, **options):
        if next(refusals):
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        return function(*arguments, **options)

    return call


def test_windows_waits_for_a_reader_to_let_go(windows, eager_checkpoints, monkeypatch):
    monkeypatch.setattr(os, "replace", held_open(os.replace, itertools.cycle([True, False])))
    monkeypatch.setattr(Path, "unlink", held_open(Path.unlink, itertools.repeat(True)))
    assert STUDY.run("out", workers=1)["walk"] == pf.load("out")["walk"] == STUDY.run()["walk"]


def test_windows_names_a_file_that_stays_open_and_keeps_the_work(windows, monkeypatch):
    walk = STUDY.run("out")["walk"]
    monkeypatch.setattr(disk, "READER_SECONDS", 0.1)
    monkeypatch.setattr(os, "replace", held_open(os.replace, itertools.repeat(True)))
    with pytest.raises(pf.PolyframeError, match=r"result\.h5 could not be written: .* another process"):
        STUDY.run("out")
    assert pf.load("out")["walk"] == walk


def test_windows_refuses_a_second_run_on_a_folder(windows):
    with disk.locked(Path("out")), pytest.raises(pf.InputError, match="in use by another run"):
        STUDY.run("out")


@pytest.mark.parametrize(
    ("membership", "files", "environment", "count"),
    [
        ("0::/", {"cpu.max": "max 100000"}, {}, 64),
        ("0::/", {"cpu.max": "250000 100000"}, {}, 3),
        ("0::/", {"cpu.max": "20000 100000"}, {}, 1),
        ("0::/a/b", {"a/cpu.max": "400000 100000", "a/b/cpu.max": "max 100000"}, {}, 4),
        ("3:cpu,cpuacct:/docker/x", {"cpu,cpuacct/cpu.cfs_quota_us": "200000"}, {}, 2),
        ("3:cpu,cpuacct:/", {"cpu,cpuacct/cpu.cfs_quota_us": "-1"}, {}, 64),
        ("", {}, {"SLURM_CPUS_PER_TASK": "8", "SLURM_CPUS_ON_NODE": "16"}, 8),
        ("", {}, {"SLURM_CPUS_ON_NODE": "16"}, 16),
        ("nonsense", {"cpu.max": "nonsense"}, {"NSLOTS": "", "NCPUS": "0"}, 64),
    ],
)
def test_the_cores_are_those_of_the_quota_or_the_allocation(
    membership, files, environment, count, monkeypatch
):
    for name, text in {"cgroup": membership, "cpu,cpuacct/cpu.cfs_period_us": "100000", **files}.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text + "\n")
    monkeypatch.setattr(cores, "CGROUPS", Path())
    monkeypatch.setattr(cores, "MEMBERSHIP", Path("cgroup"))
    monkeypatch.setattr(cores, "os", SimpleNamespace(cpu_count=lambda: 64, environ=environment))
    assert cores.usable_cores() == count
