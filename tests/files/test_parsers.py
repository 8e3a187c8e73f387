"""Whatever the bytes, a parser of ours gives the right values or a clear error."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from support import DATA

from pass_gym import read_drops

numbers = st.complex_numbers(max_magnitude=1e20, allow_nan=False, allow_infinity=False)
matrices = arrays(complex, array_shapes(min_dims=2, max_dims=2, max_side=4), elements=numbers)
SPELLINGS = ["{0:.17g}{1:+.17g}i", " ({0:.18e}{1:+.18e}j)", "{0:.17g} {2} {3:.17g}i", "{0:.17E}{1:+.17E}*I"]


def as_text(matrix, spelling=SPELLINGS[0], delimiter=","):
    def spell(z):
        return spelling.format(z.real, z.imag, "-" if z.imag < 0 else "+", abs(z.imag))

    return "".join(delimiter.join(map(spell, row)) + "\n" for row in matrix)


def as_octave(matrix):
    start = "# name: H\n# type: complex matrix\n# rows: {}\n# columns: {}\n".format(*matrix.shape)
    return start + as_text(matrix, " ({0:.17g},{1:.17g})", "")


def as_json(matrix):
    return json.dumps({"re": matrix.real.tolist(), "im": matrix.imag.tolist()})


def outcome(name, data, **options):
    """The rows that were read, or None after an error that names the file."""
    Path(name).write_bytes(data)
    try:
        return read_drops(name, **options).rows
    except ValueError as error:
        assert str(error).startswith(name)
        return None


def mutations(data, count, alphabet):
    rng = np.random.default_rng(0)
    for _ in range(count):
        at, new = rng.integers(len(data)), bytes(rng.choice(list(alphabet), rng.integers(3)).tolist())
        yield data[:at] + new + (data[at + rng.choice([len(new), 1, 0]) :] if rng.random() < 0.9 else b"")


@given(matrices, st.sampled_from(SPELLINGS), st.sampled_from([",", ", ", ";", "\t", " ", "   "]))
def test_complex_text_round_trip(matrix, spelling, delimiter):
    np.testing.assert_equal(outcome("a.txt", as_text(matrix, spelling, delimiter).encode()) + 0, matrix + 0)


@given(matrices, st.sampled_from([as_octave, as_json]))
def test_round_trip(matrix, write):
    found = outcome("a.txt", write(matrix).encode(), axes="users,antennas" if min(matrix.shape) > 1 else None)
    np.testing.assert_equal(found.ravel() + 0, matrix.ravel() + 0)


@pytest.mark.parametrize("write", [as_text, as_octave, as_json])
def test_changed_text_is_refused_or_read_as_it_stands(write):
    """Whatever is accepted must be the numbers in the text, in their order, as a plain search finds them."""
    matrix, accepted = np.random.default_rng(1).uniform(-9, 9, (3, 4, 2)).round(2) @ [1, 1j], 0
    for data in mutations(write(matrix).encode(), 500, b'0123456789.,+-ei ()[]#"\n\0\xff'):
        if (found := outcome("a.txt", data)) is not None and found.size == matrix.size:
            text = re.sub(r"([+-]) +", r"\1", re.sub(r"#.*", "", data.decode("latin-1")))
            written = [float(word) for word in re.findall(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?", text)]
            parts = np.stack([found.real, found.imag], 0 if write is as_json else -1).ravel()
            assert [value for value in parts if value] == [value for value in written if value], data
            accepted += 1
    assert 20 < accepted < 480


@pytest.mark.parametrize("name", ["octave/workspace.txt", "octave/workspace.mat", "inputs/struct.mat"])
def test_changed_workspaces_give_values_or_an_error(name):
    data, path = (DATA / name).read_bytes(), Path(name).name
    sound = outcome(path, data, variable="data")
    found = [outcome(path, changed, variable="data") for changed in mutations(data, 300, range(256))]
    kept = [rows for rows in found if rows is not None and rows.size == sound.size and rows.dtype == sound.dtype]
    # Two changed bytes reach at most two numbers, and a compressed file has a checksum.
    assert max((rows.ravel() != sound.ravel()).sum() for rows in kept) <= (0 if name == "octave/workspace.mat" else 2)
    assert any(rows is None for rows in found)


@given(st.sampled_from([b"", b"# name: H\n# type: ", b"[[", b"1+2i", b"MATLAB".ljust(124) + b"\0\1IM"]), st.binary())
def test_arbitrary_bytes(start, rest):
    found = outcome("a.mat", start + rest)
    assert found is None or np.isfinite(found).all()
