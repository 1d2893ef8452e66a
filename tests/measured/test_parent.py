"""The parent that the engines are given."""

import json
import pickle

import numpy as np
import pytest

from polyframe import InputError
from polyframe.core.quadrature import quadrature
from polyframe.parents import Measured, inspect_sizes
from polyframe.parents.measured import describe_sizes


def listed(sizes):
    return "Diameter (nm)\n" + "\n".join(map(str, sizes))


@pytest.mark.parametrize("count", [5, 40, 5000])
def test_the_parent_has_mean_one_and_the_delta_of_the_data(write, count):
    sizes = np.random.default_rng(count).gamma(6, 20, count)
    rule = quadrature(Measured(write(listed(sizes))))
    assert (rule.mean, rule.delta) == pytest.approx((1, sizes.std() / sizes.mean()), rel=1e-9)
    assert rule.moment(3) == pytest.approx(np.mean((sizes / sizes.mean()) ** 3), rel=0.2 / count**0.5)


def test_a_few_sizes_are_discrete_species(write):
    parent = Measured(write("d,count\n100,3\n200,1\n"))
    assert parent.atoms == ((0.8, 0.75), (1.6, 0.25))
    assert Measured(write("7\n7\n7\n")).atoms == ((1, 1),)


def test_a_long_tail_gets_advice_with_what_each_cutoff_drops(read):
    sizes = np.random.default_rng(2).lognormal(0, 0.6, 4000)
    notes, sigma = read(listed(sizes)), sizes / sizes.mean()
    assert "cutoff = 3" in notes["advice"]
    assert notes["advice"] in describe_sizes(notes)
    for row in notes["cutoffs"]:
        dropped = sigma > row["cutoff"]
        assert row["particles_dropped"] == pytest.approx(dropped.mean(), abs=2e-3)
        assert row["volume_dropped"] == pytest.approx(
            np.sum(sigma[dropped] ** 3) / np.sum(sigma**3), abs=0.01
        )
    assert read(listed(sizes), cutoff=3)["advice"] is None


def test_a_cut_parent_is_renormalised_and_not_rescaled(write):
    parent = Measured(write("from,to,count\n0,10,5\n10,20,5\n"), cutoff=1.0)
    assert parent.support[1] == 1
    assert parent.notes["mean"] == 10
    assert parent.notes["kept"]["mean"] == pytest.approx(quadrature(parent).mean)
    assert quadrature(parent).mean < 0.7


def test_a_cutoff_may_be_a_length_if_the_file_has_a_unit(write):
    path = write(listed([60, 80, 90, 100, 110, 120, 140]))
    parent = Measured(path, cutoff="0.13 µm", lower="70 nm")
    assert parent.support == pytest.approx(Measured(path, cutoff=1.3, lower=0.7).support)
    assert parent.notes["kept"]["cutoff"] == pytest.approx(1.3)
    with pytest.raises(InputError, match="cutoff"):
        Measured(write("60\n80\n90\n"), cutoff="130 nm")


def test_a_parent_reaches_a_worker_that_lacks_its_file(write):
    path = write(listed([90, 100, 104, 110, 131]))
    parent = Measured(path)
    path.unlink()
    copy = pickle.loads(pickle.dumps(parent))
    assert copy == parent
    assert quadrature(copy).delta == pytest.approx(parent.notes["delta"])


def test_what_was_read_is_strict_json(write):
    notes = inspect_sizes(write(listed([1, 2, 2, 3, 40])), cutoff=2)
    assert json.loads(json.dumps(notes, allow_nan=False)) == notes
