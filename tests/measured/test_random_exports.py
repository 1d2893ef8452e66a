"""Random samples in random layouts and languages, whole and mangled: the result is right, or a refusal."""

import contextlib
import copy

import numpy as np
import pytest
from measured.exports import random_export, saved

from polyframe import InputError

SEEDS = range(60)


def is_right(notes, export):
    return (notes["mean"], notes["delta"]) == pytest.approx((export.mean, export.delta), rel=1e-4)


def exports(salt):
    for seed in SEEDS:
        rng = np.random.default_rng([salt, seed])
        yield seed, rng, random_export(rng)


def test_a_whole_export_is_read_rightly_with_its_unit(read):
    for seed, rng, export in exports(1):
        notes = read(saved(export.rows, export.code_page, rng))
        assert is_right(notes, export), seed
        assert notes["unit"] == "µm", seed


def test_a_bad_size_is_refused_or_warned_of_wherever_it_stands(read):
    for seed, rng, export in exports(2):
        i, j = export.sizes[rng.choice([0, -1, rng.integers(len(export.sizes))])]
        rows = copy.deepcopy(export.rows)
        rows[i][j] = rng.choice([f"about {rows[i][j]}", f"{rows[i][j]}x", "broken", f"<{rows[i][j]}", "1..2"])
        try:
            notes = read(saved(rows, export.code_page, rng))
        except InputError:
            continue
        assert any("left out" in warning for warning in notes["warnings"]), seed


def test_an_export_that_lost_its_weighting_is_asked_about(read):
    for _, rng, export in exports(3):
        if export.basis is not None:
            rows = export.rows[: export.basis] + export.rows[export.basis + 1 :]
            with pytest.raises(InputError, match="Set weighting"):
                read(saved(rows, export.code_page, rng))


def test_damaged_bytes_never_give_a_traceback_or_a_number_that_is_none(read):
    for seed, rng, export in exports(4):
        content = bytearray(saved(export.rows, export.code_page, rng))
        for _ in range(rng.integers(1, 6)):
            start = rng.integers(len(content) + 1)
            noise = [b"", b",", b"\n", b'"', b"-", b"e999", b"\t", b"\0", b"0", rng.bytes(3)][
                rng.integers(10)
            ]
            content[start : start + rng.choice([0, 1, 9, 400])] = noise
        with contextlib.suppress(InputError):
            notes = read(bytes(content))
            assert notes["mean"] > 0 <= notes["delta"] < np.inf, seed
