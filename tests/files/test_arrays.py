"""Arrays as researchers hold them. test_files.py has tables, and test_parsers.py random input."""

import json
import pickle
import shutil
import struct
import zipfile
import zlib
from pathlib import Path

import gymnasium as gym
import h5py
import numpy as np
import openpyxl
import pytest
from scipy import io
from support import DATA

from pass_gym import Config, Drops, agents, read_drops
from pass_gym.files import limits
from pass_gym.files.reading import read_again

INPUTS = DATA / "inputs"
CHANNEL, CHANNELS = 1270874071.4103243, 1247762514.5165756
POSITIONS, MANY_POSITIONS, RAISED = 1315808680.6200988, 1305117131.5063186, 1443040854.5738254
H = (np.arange(6).reshape(3, 2).T + 1j) / 2**16
CUBE = (np.arange(24) + 1j).reshape(2, 3, 4) / 2**16
USERS = np.array([[1.5, 2.0], [-6.25, 0.5], [3.0, -1.0]])


def values(path, variable=None, **options):
    drops = read_drops(path, variable, **options)
    rows = drops.rows if drops.heights_m is None else np.column_stack([drops.rows, drops.heights_m])
    return [rows[drops.span(index)].tolist() for index in range(len(drops))]


def cell(*items):
    made = np.empty(len(items), object)
    for index, item in enumerate(items):
        made[index] = item
    return made


@pytest.mark.parametrize(
    ("name", "flags", "expected"),
    [
        ("antennas_users_drops.mat", "--axes antennas,users,drops", CHANNELS),
        ("users_drops_xyz.mat", "--axes users,drops,xy", MANY_POSITIONS),
        ("over_noise.npy", "--over-noise", CHANNEL),
        ("workspace.mat", "--variable loc", POSITIONS),
        ("xyz.csv", "", RAISED),
        ("trials.csv", "", MANY_POSITIONS),
        *((f"links.{suffix}", "", 1236426873.0133252) for suffix in ("csv", "json", "mat")),
        ("rates.npz", "", 1315353474.2884111),
        ("heights.npz", "", 1438565384.24999),
        *((name, "", 1318494566.0647352) for name in ("two_level_index.csv", "merged_cells.xlsx")),
        ("struct.mat", "--variable data.H", CHANNEL),
        *((name, "", CHANNEL) for name in ("struct.mat", "re_im.mat", "spare_axes.npy", "octave_text.mat")),
        *((name, "", CHANNEL) for name in ("complex.csv", "savetxt.txt", "channel.h5")),
        *((name, "", POSITIONS) for name in ("users.json", "octave_x_y.txt")),
    ],
)
def test_right_answers(cli, caplog, name, flags, expected):
    status, out, err = cli(f"solve --json {flags}", INPUTS / name)
    assert status == 0, err
    assert json.loads(out)["energy_efficiency"] == pytest.approx(expected, rel=1e-9)
    assert sum(message.startswith("Read ") for message in caplog.messages) == 1 and "Warning" not in caplog.text


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("antennas_users_drops.mat", ["variable H: a channel, 8 drops of 3 users and 5 antennas", "--axes"]),
        ("over_noise.npy", ["passive link", "--over-noise"]),
        ("re_im_columns.txt", ["within a millimetre", "--axes antennas,parts"]),
        ("struct.mat", ["reading data.H, and not", "data.area"]),
    ],
)
def test_doubts_are_said_once(cli, caplog, name, words):
    assert cli("benchmark greedy --suite", INPUTS / name)[0] == 0
    assert [caplog.text.count(word) for word in words[:1]] == [1] and all(word in caplog.text for word in words)


def test_the_option_that_a_warning_names_mends_it(caplog):
    assert values(INPUTS / "re_im_columns.txt", axes="antennas,parts")[0] == values(INPUTS / "channel.h5")[0][:1]
    assert "Warning" not in caplog.text
    read_drops(INPUTS / "channel.h5", over_noise=True).configure(None, {})
    assert "Leave out --over-noise" in caplog.text


def test_settings_that_cannot_change_a_given_channel_are_named(cli, caplog):
    assert cli("solve --carrier-hz 6e9 --tx-power-dbm 10", INPUTS / "channel.h5")[0] == 0
    assert "which carrier_hz cannot change" in caplog.text


def test_environments_get_heights_and_the_scale():
    def efficiency(drops):
        env = gym.make("pass_gym:PassOneShot-v0", drops=drops, split="all")
        env.reset(seed=0)
        return env.step(np.ones(env.action_space.shape, np.int8))[4]["energy_efficiency"]

    assert efficiency(read_drops(INPUTS / "over_noise.npy", over_noise=True)) == pytest.approx(
        efficiency(INPUTS / "channel.h5")
    )
    lowered = read_drops(INPUTS / "users.json").problem(0, Config(height_m=1.5))
    assert efficiency(INPUTS / "xyz.csv") == pytest.approx(lowered.evaluate(np.ones(40)).energy_efficiency)


def test_a_user_at_the_waveguide_is_refused(cli):
    status, _, err = cli("solve --height-m 1.5", INPUTS / "xyz.csv")
    assert status == 2 and "xyz.csv, line 2" in err and "waveguide" in err


def test_heights_follow_their_drops_and_leave_the_split():
    places = np.random.default_rng(0).uniform(0.1, 2, (20, 2, 3))
    raised, flat = Drops.from_array(places).split("test"), Drops.from_array(places[..., :2]).split("test")
    assert raised.labels.tolist() == flat.labels.tolist() and raised.extra_bytes() != flat.extra_bytes() == b""
    np.testing.assert_equal(raised.heights_m, places[raised.labels, :, 2].ravel())


@pytest.mark.parametrize(
    ("stored", "axes", "expected"),
    [
        (CUBE.transpose(2, 1, 0), "antennas,users,drops", CUBE),
        (CUBE.transpose(1, 2, 0)[:, None], ["users", "antennas", "drops"], CUBE),
        (CUBE[0].T, "Antenna, User, Drop", CUBE[:1]),
        (CUBE[:, None, :, :, None], None, CUBE),
        (CUBE[0, 0], None, CUBE[:1, :1]),
        (CUBE[0][:, None], None, CUBE[0][:, None]),
        (CUBE[0][:, None], "users,antennas", CUBE[:1]),
        (CUBE[None, 0, :, None], "1,drops,users,antennas", CUBE[0][:, None]),
        (np.stack([CUBE, CUBE]), "drops,drops,users,antennas", np.concatenate([CUBE, CUBE])),
        (np.stack([CUBE.real, CUBE.imag], -1), None, CUBE),
        (np.stack([CUBE[0].real, CUBE[0].imag], -1), "users,antennas,parts", CUBE[:1]),
        (np.stack([CUBE.real, CUBE.imag]), "parts,drops,users,antennas", CUBE),
        (USERS.T, "xy,users", USERS[None]),
        (USERS[..., None], None, USERS[None]),
        (np.rec.fromarrays(USERS.T[::-1], names="y,x"), None, USERS[None]),
    ],
)
def test_axes(stored, axes, expected):
    np.save("a.npy", stored)
    assert values("a.npy", axes=axes) == expected.tolist()


@pytest.mark.parametrize(
    ("stored", "options", "message"),
    [
        (CUBE, {"axes": "users,antennas"}, "does not fit"),
        (CUBE, {"axes": "users,users,antennas"}, "twice"),
        (CUBE, {"axes": "drops,users,antenas"}, "Did you mean 'antennas'"),
        (CUBE, {"axes": "drops,users"}, "either antennas"),
        (CUBE, {"axes": "xy,users,drops"}, "is complex"),
        (CUBE.real, {"axes": "drops,users,antennas"}, "needs its phases"),
        (CUBE[None, 0, :, None], {"axes": "drops,users,antennas"}, "several ways"),
        (np.stack([CUBE, CUBE]), {}, "--axes"),
        (np.zeros((8, 3, 5000), complex), {}, "number of antennas.*--axes"),
        (USERS, {"over_noise": True}, "is for channels"),
        (USERS, {"variable": "H"}, "no named arrays"),
    ],
)
def test_options_that_do_not_fit(stored, options, message):
    np.save("a.npy", stored)
    with pytest.raises(ValueError, match=message):
        read_drops("a.npy", **options)


@pytest.mark.parametrize("suffix", ["txt", "h5", "mat"])
def test_what_octave_saves(suffix):
    path, one, two = DATA / "octave" / f"workspace.{suffix}", H.tolist(), (2 * H).tolist()
    expected = {"H": [one], "data": [one], "data.inner.H": [one], "list": [one, two], "list{2}": [two]}
    expected |= {"runs.H": [one, two], "runs(2).H": [two], "uneven": [one, one[:1]], "x,y": [[[1, 2], [2, 0], [3, -1]]]}
    assert {variable: values(path, variable) for variable in expected} == expected
    assert values(path, "cube", axes="users,antennas,drops") == [one, two]
    for variable, message in [(None, "several candidates"), ("thin", "sparse"), ("list{3}", "no variable")]:
        with pytest.raises(ValueError, match=message):
            read_drops(path, variable)


def test_structs_and_cells_of_v73():
    """Laid out as MATLAB does: a header, reversed axes, and cells as references into #refs#."""

    def put(group, name, data, kind, **attributes):
        group[name] = data
        group[name].attrs.update({"MATLAB_class": np.bytes_(kind), **attributes} if kind else {})
        return group[name].ref

    with h5py.File("a.mat", "w", userblock_size=512) as file:
        hidden, runs = file.create_group("#refs#"), file.create_group("runs")
        runs.attrs["MATLAB_class"] = np.bytes_("struct")
        parts = [np.rec.fromarrays([one.T.real, one.T.imag], names="real,imag") for one in CUBE]
        references = np.array([[put(hidden, name, one, "double")] for name, one in zip("ab", parts, strict=True)])
        put(file, "list", references.astype(h5py.ref_dtype), "cell")
        put(runs, "H", references.astype(h5py.ref_dtype), "")
        put(file, "loc", USERS.T, "double")
        put(file, "none", np.array([0, 0], "u8"), "double", MATLAB_empty=1)
        put(file, "T", np.ones((1, 6), "u4"), "table", MATLAB_object_decode=3)
    with Path("a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert values("a.mat", "list") == values("a.mat", "runs.H") == CUBE.tolist()
    assert values("a.mat", "loc") == [USERS.tolist()] and values("a.mat", "runs(2).H") == CUBE[1:].tolist()
    with pytest.raises(ValueError, match="writetable"):
        read_drops("a.mat", "T")


@pytest.mark.parametrize(
    ("workspace", "variable", "expected"),
    [
        ({"Hr": H.real, "Hi": H.imag, "fc": 28e9}, None, H),
        ({"H": {"re": H.real, "im": H.imag}}, None, H),
        ({"H_real": H.real, "H_imag": H.imag, "loc": USERS}, "H", H),
        ({"A": H.real, "B": H.imag}, "A,B", H),
        ({"h10": H[1], "h9": H[0]}, "h*", H),
        ({"H": cell(*H)}, None, H),
        ({"H": H, "loc": USERS, "user": np.indices(H.shape)[0], "antenna": np.indices(H.shape)[1]}, None, H),
        ({"H": H, "loc": USERS, "other": {"G": 2 * H}}, None, H),
        ({"x": USERS[:2, 0], "y": USERS[:2, 1], "xlim": [-5, 5], "ylim": [-5, 5]}, "x,y", USERS[:2]),
        ({"x_user": USERS[:, :1], "y_user": USERS[:, 1], "Dx": 20, "Dy": 10}, None, USERS),
        ({"X": USERS[:, 0], "Y": USERS[:, 1], "Z": [1, 1, 1]}, None, np.column_stack([USERS, [1, 1, 1]])),
        ({"users": cell(*({"x": x, "y": y} for x, y in USERS))}, None, USERS),
    ],
)
def test_workspaces(workspace, variable, expected):
    io.savemat("a.mat", workspace)
    assert values("a.mat", variable) == [expected.tolist()]


def test_a_z_that_is_not_one_per_user_is_never_dropped_silently(caplog):
    io.savemat("a.mat", {"x": USERS[:, 0], "y": USERS[:, 1], "z": 1.5})
    assert read_drops("a.mat").heights_m is None and "and not z (1, 1)" in caplog.text


def test_a_column_of_trials_among_variables():
    np.savez("a.npz", x=USERS[:, 0], y=USERS[:, 1], trial=[1, 1, 2])
    assert values("a.npz") == [USERS[:2].tolist(), USERS[2:].tolist()]


def test_a_vector_never_wins_silently():
    with pytest.raises(ValueError, match=r"loc \(3, 2\) real; g \(1, 8\) complex.*--variable"):
        read_drops(INPUTS / "workspace.mat")


def test_phases_are_not_taken_for_imaginary_parts():
    np.savez("a.npz", gain=abs(H), phase=np.angle(H))
    Path("a.csv").write_text("gain,phase (rad)\n1e-4,3\n1e-4,2\n")
    for path, options in [("a.npz", {"variable": "gain,phase"}), ("a.csv", {"axes": "antennas,parts"})]:
        with pytest.raises(ValueError, match="would be read as an imaginary part"):
            read_drops(path, **options)


def test_a_last_axis_of_one_is_kept_with_a_warning(caplog):
    np.save("a.npy", H[..., None])
    assert values("a.npy") == H[..., None].tolist() and "Try --axes users,antennas" in caplog.text
    assert values("a.npy", axes="users,antennas") == [H.tolist()]


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matrix(kind, shape, name, *content):
    dimensions = element(5, struct.pack("<2i", *shape)) if shape else b""
    return element(14, element(6, struct.pack("<II", kind, 0)) + dimensions + element(1, name) + b"".join(content))


def test_a_matlab_object_does_not_spoil_its_workspace():
    io.savemat("a.mat", {"H": H})
    inside = matrix(13, (1, 1), b"", element(6, bytes(4)))
    with Path("a.mat").open("ab") as file:
        file.write(matrix(17, None, b"T", element(1, b"MCOS"), element(1, b"table"), inside))
        file.write(matrix(1, (1, 1), b"c", matrix(17, None, b"", element(1, b"MCOS"), element(1, b"string"), inside)))
    assert values("a.mat") == [H.tolist()]
    for variable in "Tc":
        with pytest.raises(ValueError, match="writetable"):
            read_drops("a.mat", variable)


def test_text_without_a_shape_is_damage():
    io.savemat("a.mat", {})
    with Path("a.mat").open("ab") as file:
        file.write(
            matrix(
                1,
                (1, 1),
                b"c",
                matrix(4, None, b"", element(1, b""), element(16, b"t")).replace(b"\1\0\0\0\0", b"\5\0\0\0\0", 1),
            )
        )
    with pytest.raises(ValueError, match=r"damaged.*no shape"):
        read_drops("a.mat")


@pytest.mark.parametrize(
    "text",
    [
        "1+2i,3-0.5i\n0+1i,-1+0i\n",
        "1 + 2i   3 - 0.5i\n0 + 1i  -1 + 0i\n",
        "# channel\n (1+2j) (3+-0.5j)\n (0+1j) (-1+0j)\n",
        ",0,1\n0,(1+2j),(3-0.5j)\n1,1j,(-1+0j)\n",
        "Channel at 28 GHz\n1+2i 3-0.5i\n0+1i -1+0i\n",
        "# name: H \n# type: complex matrix \n# rows: 2 \n# columns: 2 \n (1,2) (3,-0.5) \n (0,1) (-1,0) \n ",
        "0,1\n(1+2j),(3-0.5j)\n1j,(-1+0j)\n",
        'user;a;b\nAnn;"1+2i";3,0-0,5i\nBo;1i;-1\n',
        "H = [1+2i 3-0.5i; 0+1i -1+0i];",
        "[[ 1.+2.j\n   3.-0.5j]\n [ 0.+1.j  -1.+0.j ]]\n",
        '[["1+2j", "(3-0.5j)"], ["1j", "-1"]]',
        '{"H": {"real": [[1, 3], [0, -1]], "imag": [[2, -0.5], [1, 0]]}}',
        '[[{"re": 1, "im": 2}, {"re": 3, "im": -0.5}], [{"re": 0, "im": 1}, {"re": -1, "im": 0}]]',
    ],
)
def test_complex_numbers_in_text(text):
    Path("a.txt").write_text(text)
    assert values("a.txt") == [[[1 + 2j, 3 - 0.5j], [1j, -1]]]


def test_complex_numbers_in_a_sheet():
    book = openpyxl.Workbook()
    for row in [["1+2i", "3-0.5i"], ["1i", -1]]:
        book.active.append(row)
    book.save("a.xlsx")
    assert values("a.xlsx") == [[[1 + 2j, 3 - 0.5j], [1j, -1]]]


@pytest.mark.parametrize(
    "text",
    [
        '{"room": "A", "users": [{"x_cm": 150, "y_cm": 200}, {"y_cm": 50, "x_cm": -625, "note": [1]}]}',
        '{"x": 1.5, "y": 2}\n{"x": -6.25, "y": 0.5}\n',
        '{"x": [1.5, -6.25], "y": [2, 0.5]}',
        '{"x": {"0": 1.5, "1": -6.25}, "y": {"1": 0.5, "0": 2}}',
        '{"Ann": {"x": 1.5, "y": 2}, "Bo": {"x": -6.25, "y": 0.5}}',
        '{"columns": ["y", "x"], "index": [0, 1], "data": [[2, 1.5], [0.5, -6.25]]}',
        '[{"name": "Ann", "at": [1.5, 2]}, {"name": "Bo", "at": [-6.25, 0.5]}]',
        "[[1.5, 2], [-6.25, 0.5]]",
    ],
)
def test_users_in_json(text):
    Path("a.json").write_text(text)
    assert values("a.json") == [USERS[:2].tolist()]


@pytest.mark.parametrize(
    "text",
    [
        '[{"users": [{"x": 1, "y": 2}, {"x": 3, "y": 4}]}, {"users": [{"x": 5, "y": 0}]}]',
        '[{"run": 1, "x": 1, "y": 2}, {"run": 2, "x": 5, "y": 0}, {"run": 1, "x": 3, "y": 4}]',
        "[[[1, 2], [3, 4]], [[5, 0]]]",
    ],
)
def test_drops_in_json(text):
    Path("a.json").write_text(text)
    assert values("a.json") == [[[1, 2], [3, 4]], [[5, 0]]]


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.json", b'[{"x": 1, "y": 2}, {"x": 1}]', "record 2: y is missing"),
        ("a.json", b'[{"x": 1, "y": 2, "x": 3}]', "'x' appears twice"),
        ("a.json", b"[[1, 2], [3, null]]", "finite"),
        ("a.json", b"[[1, 2], [3, true]]", "unlike items"),
        ("a.json", b"[[1, 2]", "not valid JSON"),
        ("a.csv", b"1+2i,3+4i\n1+2i\n", "line 2: 1 cells"),
        ("a.csv", b"1 2i,3 4i\n1+2i,3+4i\n", "line 1: '3 4i' is not a number"),
        ("a.csv", b"1+2i,3+4i\n1+2i,\n", "line 2"),
        ("a.csv", b"1,1+2i\n1,3+4i\n2,1+2i\n", "column 1 is real"),
        ("a.csv", b"user,antenna,abs,phase\n0,0,1,2\n", "drop, user, antenna, re and im"),
        ("a.txt", str(CUBE).encode(), "three axes.*numpy.save"),
        ("a.mat", b"Octave-1-L\0\1", "Octave's binary format.*save -v7"),
        ("a.parquet", b"PAR1\x15\0", "Parquet.*to_csv"),
        ("a.pkl", pickle.dumps(H), "pickle.*numpy.save"),
        ("a.bin", H.tobytes(), "raw binary.*numpy.save"),
        ("a.yaml", b"- x: 1\n  y: 2\n", "YAML"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(name, data, message):
    Path(name).write_bytes(data)
    with pytest.raises(ValueError, match=message) as raised:
        read_drops(name)
    assert "damaged" not in str(raised.value)


def test_other_containers_are_named():
    for member, message in [("a/data.pkl", "PyTorch"), ("content.xml", "OpenDocument"), ("a.csv", "Unpack it")]:
        with zipfile.ZipFile("a.zip", "w") as archive:
            archive.writestr(member, "")
        with pytest.raises(ValueError, match=message):
            read_drops("a.zip")
    with h5py.File("a.h5", "w") as file:
        file["table/block0_values"], file["elsewhere"] = USERS, h5py.ExternalLink(str(INPUTS / "channel.h5"), "H")
        file["table"].attrs["pandas_type"] = "frame"
    with pytest.raises(ValueError, match=r"not followed.*pandas table"):
        read_drops("a.h5")


def test_nesting_is_limited():
    nested = H
    for _ in range(limits.MAX_DEPTH + 1):
        nested = {"s": nested}
    io.savemat("a.mat", nested, do_compression=True)
    with h5py.File("a.h5", "w") as file:
        file["loop"] = file.create_group("group")
        file["group/again"] = file["group"]
    Path("a.json").write_text("[" * 100_000)
    Path("b.json").write_text('{"s":' * 40 + "1" + "}" * 40)
    Path("a.txt").write_text("# name: c\n# type: cell\n# rows: 1\n# columns: 1\n" * 5000)
    for path in ("a.mat", "a.h5", "a.json", "b.json", "a.txt"):
        with pytest.raises(ValueError, match="the limit is 32 levels"):
            read_drops(path)


def test_sizes_inside_containers_are_limited(monkeypatch):
    io.savemat("a.mat", {})
    header, huge = Path("a.mat").read_bytes(), (10**5, 10**5)
    no_fields = matrix(2, huge, b"s", element(5, struct.pack("<i", 8)), element(1, b""))
    Path("a.mat").write_bytes(header + struct.pack("<II", 15, len(packed := zlib.compress(no_fields))) + packed)
    Path("a.txt").write_text("# name: H\n# type: complex matrix\n# ndims: 3\n 1000000 128 4096\n")
    io.savemat("b.mat", {"data": {"H": np.zeros((1000, 4, 40), complex)}}, do_compression=True)
    Path("a.json").write_text(json.dumps([{"a": 1}] * 100))
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10**6)
    monkeypatch.setattr(limits, "MAX_ARRAYS", 100)
    for path in ("a.mat", "a.txt", "b.mat", "a.json"):
        with pytest.raises(ValueError, match="the limit is"):
            read_drops(path)


def test_an_origin_reads_the_same_drops_again():
    drops = read_drops(INPUTS / "antennas_users_drops.mat", axes=["antennas", "users", "drops"], over_noise=True)
    again = read_again(json.loads(json.dumps(drops.origin)), shutil.copy(drops.origin["path"], "moved.mat"))
    np.testing.assert_equal(again.rows, drops.rows)
    assert again.over_noise


def test_an_origin_of_the_first_release_keeps_its_rules():
    stored = {"variable": None, "encoding": None}
    assert read_again({"path": INPUTS / "xyz.csv", **stored}).heights_m is None
    assert len(read_again({"path": INPUTS / "trials.csv", **stored})) == 1
    source = "workspace.mat, variable g"
    assert read_again({"path": INPUTS / "workspace.mat", "source": source, **stored}).rows.shape == (1, 8)


def test_a_run_of_release_0_2_resumes_without_the_columns_that_it_ignored(cli, monkeypatch):
    x, y = np.random.default_rng(0).uniform(-4, 4, (2, 10))
    np.savez("a.npz", x=x, y=y, trial=np.arange(10) // 2, height=np.ones(10), min_rate=np.full(10, 1e6))
    old = read_again({"path": "a.npz", "axes": None})
    assert len(old) == 5 and old.heights_m is old.min_rates_bps is None and "reader_version" not in old.origin
    with monkeypatch.context() as patch:
        patch.setattr("pass_gym.cli.reading.read_drops", lambda path: old)
        assert cli(f"{TRAIN} --drops a.npz --n-antennas 4")[0] == 0
    assert cli("train --resume run")[0] == 0
    assert read_drops("a.npz").heights_m.tolist() == [1] * 10
    agents.resume("run", drops=read_drops("a.npz"))


TRAIN = "train --steps 64 --validations 1 --width 8 --algo imitation --out run"


def test_a_run_resumes_on_the_file_as_it_was_read(cli):
    np.save("a.npy", 500 * np.random.default_rng(0).normal(size=(4, 2, 10, 2)) @ [1, 1j])
    assert cli(f"{TRAIN} --drops a.npy --axes antennas,users,drops --over-noise")[0] == 0
    record = json.loads(Path("run/run.json").read_text())
    assert (record["config"]["n_antennas"], record["config"]["n_users"]) == (4, 2)
    assert cli("train --resume run")[0] == cli("train --resume run --drops", shutil.move("a.npy", "b.npy"))[0] == 0
    for line, message in [
        ("train --resume run --axes drops,users,antennas", "cannot change"),
        ("benchmark run --suite b.npy --axes antennas,users,drops --over-noise", "--split test"),
        ("train --over-noise", "give one with --drops"),
        ("benchmark --axes users,xy", "give one with --suite"),
    ]:
        status, _, err = cli(line)
        assert status == 2 and message in err


def test_links_under_unknown_column_names_are_not_one_users_channel():
    n, k, antenna = np.indices((2, 3, 4)).reshape(3, -1)
    re, im = np.random.default_rng(0).normal(size=(2, 24)) * 1e-4
    io.savemat("links.mat", {"n": n, "k": k, "l": antenna, "re": re, "im": im})
    with pytest.raises(ValueError, match=r"seems to be a table .* drop, user, waveguide, antenna"):
        read_drops("links.mat")
    with pytest.raises(ValueError, match="no known columns"):
        read_drops("links.mat", variable="n,k,l,re,im")
    io.savemat("one.mat", {"on": k % 2, "re": re, "im": im})
    assert read_drops("one.mat").rows.shape == (1, 24)
