"""What a size file costs to read as it grows, and to refuse once it is past a limit.

Each case runs in a process of its own, which reports its CPU time and its peak memory.
"""

import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
from peak_memory import megabytes

from polyframe import InputError
from polyframe.core.tabular import limits
from polyframe.parents import inspect_sizes


def particles(path, rows):
    sizes = np.random.default_rng(1).lognormal(4, 0.2, rows)
    lines = (f"{k},bead {k},{d:.3f},{k % 7},0.9{k % 97}\n" for k, d in enumerate(sizes))
    path.write_text("id,Label,Diameter (nm),Holes,Solidity\n" + "".join(lines))


def classes(path, rows):
    sizes = np.linspace(10, 200, rows)
    lines = (f"{d:.6f};{np.exp(-((d - 100) ** 2) / 800):.5f}\n".replace(".", ",") for d in sizes)
    path.write_text("Size (nm);Volume\n" + "".join(lines))


def workbook(path, rows):
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(["id", "Diameter (nm)"])
    for row in enumerate(np.random.default_rng(1).lognormal(4, 0.2, rows)):
        sheet.append(row)
    book.save(path)


def workbook_of(path, row, count):
    """A workbook whose sheet is this row of XML, so many thousand times."""
    workbook(small := path.with_suffix(".small"), 1)
    with zipfile.ZipFile(small) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            head, mark, tail = source.read(name).partition(b"</sheetData>")
            with archive.open(name, "w") as member:
                member.write(head)
                for _ in range(count if mark else 0):
                    member.write(row * 1000)
                member.write(mark + tail)


PAST = {
    "bytes": lambda path: path.write_bytes(b"1.5\n" * (limits.BYTES.most // 4 + 1)),
    "rows": lambda path: path.write_bytes(b"1.5\n" * (limits.BYTES.most // 4)),
    "columns": lambda path: path.write_bytes(b"1.5," * (limits.BYTES.most // 4)),
    "cells": lambda path: path.write_bytes(b"1,2,3,4,5,6,7,8,9,10,11,12,13\n" * limits.ROWS.most),
    "unpacked": lambda path: workbook_of(path, b"<row><c><v>1</v></c></row>" + b" " * 300, 1000),
    "xlsx rows": lambda path: workbook_of(path, b"<row><c><v>1</v></c></row>", 9000),
    "xlsx columns": lambda path: workbook_of(path, b"<c><v>1</v></c>", 9000),
    "xlsx far cells": lambda path: workbook_of(path, b'<row><c r="XFD9"><v>1</v></c></row>', 1000),
}


def read_one(path):
    start = time.process_time()
    try:
        outcome = f"{inspect_sizes(path)['rows']} rows"
    except InputError as error:
        outcome = str(error).partition(": ")[2].partition(", which")[0]
    print(f"{time.process_time() - start:7.2f} s {megabytes():6.0f} MB  {outcome}")


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sizes"
        cases = {
            f"{write.__name__} {rows}": lambda path, write=write, rows=rows: write(path, rows)
            for write, most in ((particles, 6), (classes, 6), (workbook, 5))
            for rows in (10**k for k in range(4, most + 1))
        }
        for name, write in (cases | PAST).items():
            write(path)
            print(f"{name:20}", end="", flush=True)
            subprocess.run([sys.executable, __file__, path], check=True)


if __name__ == "__main__":
    read_one(sys.argv[1]) if sys.argv[1:] else main()
