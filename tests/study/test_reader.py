"""Study files: what they may say, and how a mistake is refused."""

import codecs
import functools
from pathlib import Path

import attrs
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from study.processes import TOYS

import polyframe as pf
from polyframe.study.input.description import toml_key, toml_value
from polyframe.study.input.registry import Registry
from polyframe.study.input.signatures import signature
from polyframe.study.study import read_study

TYPED = '[tasks.t]\nkind = "typed"\n'
THEORY = '[free_energy]\nkind = "bmcsl-vdw"\n[tasks.t]\nkind = "theory.critical-point"\n'
SCHULZ = '[parent]\nkind = "schulz"\nz = 5\ncutoff = 3\n'
STATE = (
    '[potential]\nkind = "lj-size"\n[sampler]\nkind = "grand-canonical"\nvolume = 3375\n'
    '[tasks.t]\nkind = "simulation.state"\ntemperature = 1.5\ndensity = 0.2\n'
)


@functools.cache
def registry():
    return Registry([TOYS])


def read(text, path="study.toml"):
    Path(path).write_bytes(text if isinstance(text, bytes) else text.encode())
    study = read_study(Path(path), registry())
    study.check()
    return study


def test_a_file_is_the_same_study_as_in_python():
    assert read("seed = 1\n" + SCHULZ + THEORY) == pf.Study(
        parent=pf.parents.Schulz(z=5, cutoff=3),
        free_energy=pf.free_energies.BmcslVdw(),
        tasks={"t": pf.theory.CriticalPoint()},
        seed=1,
    )


@pytest.mark.parametrize(
    ("line", "value"),
    [
        ("number = 5", 5.0),
        ("count = 1e8", 10**8),
        ("numbers = [1, 2.5]", (1.0, 2.5)),
        ('pair = [1, "a"]', (1.0, "a")),
        ("either = 3", 3),
        ('either = "3"', "3"),
        ("table = {a = 1}", {"a": 1.0}),
        ("moves = {exchange = 1}", pf.Moves(exchange=1)),
        ('parents = [{kind = "top-hat", delta = 0.1}]', (pf.parents.TopHat(delta=0.1),)),
    ],
)
def test_values_take_the_type_of_their_parameter(line, value):
    found = getattr(read(TYPED + line).tasks["t"], line.split()[0])
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TYPED + "count = 5.7", "tasks.t.count = 5.7 must be a whole number"),
        (TYPED + "count = true", "tasks.t.count = true must be a whole number"),
        (TYPED + "number = true", "tasks.t.number = true must be a number"),
        (TYPED + 'number = "1.5"', 'number = "1.5" must be a number. Leave out the quotes.'),
        (TYPED + "number = nan", "number = nan must be a number"),
        (TYPED + 'flag = "false"', 'flag = "false" must be true or false'),
        (TYPED + "word = 2024-01-01", "word = 2024-01-01 must be text"),
        (TYPED + 'numbers = "abc"', 'numbers = "abc" must be a list'),
        (TYPED + 'numbers = [1, "x"]', 'tasks.t.numbers[1] = "x" must be a number'),
        (TYPED + "pair = [1]", "must be a list of 2 values"),
        (TYPED + "either = 1.5", "must be a whole number, or text in quotes"),
        (TYPED + 'choice = "shift"', 'Did you mean "shifted"?'),
        (TYPED + "moves = {exchange = 0.5}", "the shares must sum to 1"),
        (TYPED + "moves = {exchange = 2}", "tasks.t.moves.exchange = 2.0 must be a finite number"),
        (TYPED + "nubmer = 1", 'tasks.t.nubmer is not a known key. Did you mean "number"?'),
        (TYPED + "seed = 1", "It belongs at the top of the file"),
        (TYPED + "sweep = {count = [1, 2.5]}", "tasks.t.sweep.count[1] = 2.5 must be a whole number"),
        (TYPED + "sweep = {count = 1}", "must be a list of 1 to 10000 values"),
        (TYPED + "number = 0,4", "Write decimals with a point"),
        (TYPED + "word = “a”", "Use straight quotes"),
        (TYPED + 'file = "C:\\Users\\a.csv"', "write a path with /"),
        (TYPED + 'file = "data\\new.csv"', "A backslash starts an escape"),
        (TYPED + TYPED, "Give each key and each table once"),
        ("seed = -1\n" + TYPED, "seed = -1 must be a whole number from 0"),
        ("", "a study needs at least one"),
        ('[tasks]\nkind = "typed"', "each task needs a name"),
        ('[task.t]\nkind = "typed"', 'Did you mean "tasks"?'),
        ("[tasks.t]\nnumber = 1", "tasks.t.kind is missing"),
        ('[tasks.t]\nkind = "os.system"', "is not a known task"),
        ('parent = "schulz"\n' + TYPED, 'parent = "schulz" must be a table'),
        (SCHULZ.replace("schulz", "shultz") + THEORY, 'Did you mean "schulz"?'),
        (SCHULZ.replace("z = 5", "delta = 40") + THEORY, "write 40% as 0.4"),
        (SCHULZ + "delta = 0.4\n" + THEORY, "delta"),
        (THEORY, "needs a parent, and the study has none. Add a [parent] table"),
        (SCHULZ + STATE.replace("temperature = 1.5", ""), "temperature is missing"),
        (SCHULZ + STATE.replace("3375", "1000"), "at least 3375"),
        (SCHULZ + STATE.replace("0.2", "2.0"), "packing"),
        (SCHULZ + STATE.replace("3375", "1e12"), "sampler.volume = 1000000000000.0 must be"),
        (SCHULZ + STATE.replace("3375", "3375\nbins = 1000000000"), "at most 2000"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_mistake_is_refused_with_its_place_and_cause(text, message):
    with pytest.raises(pf.InputError) as refusal:
        read(text)
    assert str(refusal.value).startswith("study.toml: ")
    assert message in str(refusal.value)


def test_all_mistakes_are_reported_at_once():
    with pytest.raises(pf.InputError) as refusal:
        read('[parent]\nkind = "flat"\nwidth = 9\n' + TYPED + "count = 0.5\nflag = 1")
    assert [line.split()[1] for line in str(refusal.value).splitlines()] == [
        "parent.width",
        "tasks.t.count",
        "tasks.t.flag",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("#" * 2**20 + "\n" + TYPED, "at most 1 MiB"),
        (TYPED + "numbers = " + "[" * 40 + "]" * 40, "nested more than 32 deep"),
        (TYPED + "numbers = " + "[" * 100_000, "nested more than 32 deep"),
        (TYPED + "a." * 100_000 + "a = 1", "nested more than 32 deep"),
        (TYPED + "table = {" + "a." * 100_000 + "a = 1}", "nested more than 32 deep"),
        (TYPED + f"sweep.count = {[1] * 10_001}", "1 to 10000 values"),
        (TYPED + "count = " + "9" * 5000, "not valid TOML"),
        ("".join(f'[tasks.t{n}]\nkind = "typed"\n' for n in range(1001)), "the limit is 1000"),
    ],
    ids=range(8),
)
def test_the_limits_are_held(text, message):
    with pytest.raises(pf.InputError, match=message):
        read(text)


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
    ],
)
def test_files_as_windows_saves_them_read_the_same(mark, encoding, newline):
    text = TYPED + 'word = "σ"\n'
    assert read(mark + text.replace("\n", newline).encode(encoding)) == read(text)


def test_a_legacy_code_page_is_harmless_in_a_comment_and_refused_in_a_value():
    assert read(f"{TYPED}# 5 µm".encode("cp1252")) == read(TYPED)
    with pytest.raises(pf.InputError, match=r"line 3 is not UTF-8 text\. Save the file as UTF-8"):
        read(f'{TYPED}word = "#µm"'.encode("cp1252"))


def test_a_data_file_is_found_beside_the_study():
    Path("project").mkdir()
    Path("project/value.txt").write_text("4.5")
    assert read(TYPED + 'file = "value.txt"', "project/study.toml").run()["t"].value == 4.5


@pytest.mark.parametrize("line", ['sweep = {"parent.width" = [0.1, 1]}', "sweep.parent.width = [0.1, 1]"])
def test_a_swept_key_may_be_quoted_or_dotted(line):
    study = read(f'[parent]\nkind = "flat"\n[tasks.t]\nkind = "width"\n{line}')
    assert study.tasks["t"].sweep == {"parent.width": (0.1, 1.0)}


def test_a_required_parameter_that_is_swept_need_not_be_given_twice():
    study = read(SCHULZ + STATE.replace("temperature = 1.5", "sweep.temperature = [1.5, 2]"))
    assert study.tasks["t"].sweep == {"temperature": (1.5, 2.0)}


def test_a_study_made_in_python_is_stored_as_a_file_that_reads_back():
    study = read(SCHULZ + TYPED + 'parents = [{kind = "flat"}]\nsweep.word = ["a \\"b\\""]')
    study = attrs.evolve(study, seed=3)
    assert read(study.run().study_text) == study


NUMBERS = st.sampled_from([0, 1, -1, 0.3, 3, 5, 1e-300, 1e300, 2**63, 4000]) | st.floats()
VALUES = st.recursive(
    NUMBERS | st.booleans() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["kind", "z", ""]), inner),
    max_leaves=4,
)
GOOD = {
    "parent": {"kind": "schulz", "z": 5, "cutoff": 3},
    "potential": {"kind": "lj-size"},
    "sampler": {"kind": "multicanonical", "volume": 3375},
    "free_energy": {"kind": "bmcsl-vdw"},
    "task": {"kind": "theory.critical-point"},
}


@st.composite
def studies(draw):
    """A good study, in which one or two tables are of any kind and have any values under their own keys."""
    tables = dict(GOOD)
    for role in dict.fromkeys([draw(st.sampled_from(list(GOOD))), "task"]):
        kind = draw(st.sampled_from(registry().kinds(role)))
        keys = st.sampled_from([*signature(registry().find(role, kind)), "kind"])
        start = GOOD[role] if kind == GOOD[role]["kind"] else {"kind": kind}
        tables[role] = start | draw(st.dictionaries(keys, NUMBERS | VALUES, max_size=2))
    tables["tasks"] = {"t": tables.pop("task")}
    return "\n".join(f"{toml_key(key)} = {toml_value(table)}" for key, table in tables.items())


def assert_read_or_refused_cleanly(text):
    try:
        read(text)
    except pf.InputError as error:
        message = str(error)
    else:
        return
    assert message.startswith("study.toml: ")
    assert "Error: " not in message, "an exception that was not written for the user"


@settings(max_examples=300)
@given(studies())
def test_any_values_are_read_or_refused_cleanly(text):
    assert_read_or_refused_cleanly(text)


@settings(max_examples=200)
@given(
    st.integers(0, 200), st.integers(0, 9), st.binary(max_size=4) | st.sampled_from([b"[", b".", b'"', b"\n"])
)
def test_any_damage_to_the_text_is_read_or_refused_cleanly(start, length, inserted):
    text = (SCHULZ + THEORY + "sweep.parent.z = [1, 2]\n").encode()
    assert_read_or_refused_cleanly(text[:start] + inserted + text[start + length :])
