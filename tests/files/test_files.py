import json
import pickle
import re
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
from scipy import io
from support import DATA

from pass_gym import read_drops
from pass_gym.files import limits, reading, table

USERS = [[1.5, 2.0], [-6.25, 0.5]]
CLEAN = "name,x,y\nZoë,1.5,2\nBo,-6.25,0.5\n"
CHANNEL = (np.arange(24) + 1j).reshape(2, 3, 4) * 1e-5


def read(text, encoding="utf-8"):
    Path("users.csv").write_bytes(text.encode(encoding))
    return read_drops("users.csv")


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2\n-6.25,0.5",
        "Ann,1.5,2\nBo,-6.25,0.5\n",
        "X,Y\n1.5,2\n-6.25,0.5\n",
        "X (m), Y (m)\n1.5, 2\n-6.25, 0.5\n",
        "y,x\n2,1.5\n0.5,-6.25\n",
        'floor,x,note,y\n3,1.5,"a, b\nc",2\n4,-6.25,,0.5\n',
        ",x,y\n0,1.5,2\n1,-6.25,0.5\n",
        "x,y,z\n1.5,2,\n-6.25,0.5,\n",
        ",0,1\n0,1.5,2\n1,-6.25,0.5\n",
        "# y x\n2.000e+00 1.500e+00\n5.000e-01 -6.250e+00\n",
        "# y x\n2.0,1.5\n0.5,-6.25\n",
        "# y,x\n2.0 1.5\n0.5 -6.25\n",
        "# made by a script\n1.5 2\n# a remark\n-6.25 0.5\n",
        "x;y\n1,5;2\n-6,25;0,5\n",
        "1,5;2\n-6,25;0,5\n",
        "1,5 2,0\n-6,25 0,5\n",
        "sep=;\nx;y\n1,500;2,000\n-6,250;0,500\n",
        'x,y\n"1,5","2"\n"-6,25","0,5"\n',
        "x\ty\r\n1.5\t2\r\n\u22126.25\t0.5\r\n",
        "x,y\r1.5,2\r-6.25,0.5\r",
        "Survey of x and y, floor 2\n\nx,y\n1.5,2\n,\n\n-6.25,0.5\n\n",
        "Users\n1.5,2\n-6.25,0.5\n",
        "x (cm)  y [mm]\n150  2000\n-625  500\n",
        "# x_cm y_cm\n150.000 200.000\n-625.000 50.000\n",
        "x_mm,y_mm,\n1500,2000,\n-6250,500,\n",
        "user,x,y\n#1,1.5,2\n#2,-6.25,0.5\n",
    ],
)
def test_forms_of_a_table(text):
    assert read(text).rows.tolist() == USERS


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(encoding):
    drops = read(CLEAN, encoding)
    assert drops.rows.tolist() == USERS and drops.user_names(0) == ["Zoë", "Bo"]


def test_another_code_page_is_flagged_and_can_be_named(caplog):
    read("name,x,y\nЮлия,1,2\n", "cp1251")
    assert "--encoding" in caplog.text
    assert read_drops("users.csv", encoding="cp1251").user_names(0) == ["Юлия"]


@pytest.mark.parametrize(
    ("title", "cell"), [("Min Rate (Mbit/s)", "2.5"), ("min_rate_bps", "2.5e6"), ("rate [kbps]", "2500")]
)
def test_rates_and_interleaved_drops(title, cell):
    drops = read(f"drop,x,y,{title}\n7,1,1,{cell}\n2,2,2,0\n7.0,3,3,0\n")
    assert drops.labels.tolist() == ["7", "2"] and drops.starts.tolist() == [0, 2, 3]
    assert drops.rows[:, 0].tolist() == [1, 3, 2] and drops.min_rates_bps.tolist() == [2.5e6, 0, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2\n\n3,\n", "line 4: y is missing"),
        ("x,y\n1,2\n3\n", "line 3: y is missing"),
        ("x,y\n1,two\n", "line 2: y is 'two'"),
        ("x,y\n1,nan\n", "line 2: y is 'nan'"),
        ("x,y\n#N/A,2\n", "line 2: x is '#N/A'"),
        ("1,\n3,4\n", "line 1"),
        ("1.5\n3,4\n", "line 1"),
        ("1,two\n3,4\n", "line 1"),
        ("x,y\n1,5,2,5\n", "line 2: 4 cells"),
        ("x y floor\n1 2 3\n2 3\n", "line 3: cells are missing"),
        ("0,1.5,2\n1,3,4\n", "line 1: .*Add a header"),
        ("east,north\n1,2\n", "line 1: .*Add a header"),
        ("x,y,x\n1,2,3\n", "line 1: both"),
        ("x (ft),y (ft)\n1,2\n", "line 1: the unit"),
        ("x (cm),y (cm),z\n1,2,3\n", "line 1: only one"),
        ("x,y,z\n1,2,1\n1,2,\n", "line 3: z is missing"),
        ("run,trial,x,y\n1,1,2,3\n", "line 1: both 'run' and 'trial'"),
        ("x (cm),y\n1,2\n", "line 1: only one"),
        ("Positions in cm\nx,y\n1,2\n", "line 1: this mentions a unit"),
        ("x (mm);y (mm)\n1.500;20\n", "line 2: .*thousands"),
        ("x,y,min_rate\n1,2,10\n", "line 2: .*Mbit/s"),
        ("x,y,min_rate (MB/s)\n1,2,10\n", "line 1: .*bytes"),
        ("x,y,min_rate_bps\n1,2,-1\n", "line 2: .*from 0"),
        ("drop,x,y\n,1,2\n", "line 2: drop is missing"),
        ("name,x,y\n# Bo,1,2\n", "line 2: .*comment"),
        ('name,x,y\n"Bo,1,2\nAl,3,4\n', "line 2: a quote"),
        ("1,2\nx,y\n3,4\n", "line 1: numbers stand above"),
        ("x,y\n" + "1,2\n" * 129, "line 130: .*128 users"),
        ("name,x,y\nAl,1,2\nBo,2,1\nTotal,3,3\n", "line 4: .*totals"),
        ("x_mm\ty_mm\n1.500\t300\n", "line 2: .*thousands"),
        ("#DIV/0!,2\n3,4\n", "line 1"),
        ("user,antenna,re,im\n0,0,1,1\n2,0,1,1\n", "user 1, antenna 0 is missing"),
        ("user,antenna,re,im\n1,2,1,1\n", "user 1, antenna 1 is missing"),
        ("user,antenna,re,im\n1,0.5,1,1\n", "line 2: antenna is 0.5"),
        ("drop,user,re,im\n1,1,1,1\n1,1,2,2\n", "line 3: .*repeated. Is a column for the waveguide or antenna"),
        ("user,antenna,gain\n1,1,0.5\n", "needs its phases"),
        ("user,antenna,h,min_rate_mbps\n1,1,1j,1\n1,2,1j,2\n", "line 3: .*another minimum rate"),
        ("drop,x,y\n1,1,2\nNaN,1,2\n", "line 3: drop is missing"),
        ("x,y\n", "no users"),
        ("", "empty"),
        ("\0\1\2\3" * 50, "not a text file"),
    ],
)
def test_wrong_or_ambiguous_tables(text, message):
    with pytest.raises(ValueError, match=f"users.csv.*{message}"):
        read(text)


@pytest.mark.parametrize("title", ["trial", "Run", "realization", "Realisation no.", "sample_id", "MC iter"])
def test_other_names_of_the_drop_column(title):
    assert read(f"{title},x,y\n1,1,1\n1,2,2\n2,3,3\n").starts.tolist() == [0, 2, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("batch,user,x,y\n1,Al,1,1\n2,Al,2,2\n", "'Al' appears more than once in the one drop"),
        ("drop,trial,user,x,y\n1,1,Al,1,1\n1,2,Al,2,2\n", "'Al' appears more than once in drop 1"),
        ("sample,x,y\n1,1,1\n2,2,2\n", "each sample is read as a drop of one user"),
        ("0,1\n1.5,2\n", "header=False"),
        ("x,y\n1,2\n1.0005,2\n", "within a millimetre of one spot"),
    ],
)
def test_doubtful_tables(caplog, text, message):
    assert len(read(text).rows) == 2 and message in caplog.text


def save_sheet(path, rows, *merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([str(cell) if isinstance(cell, complex) else cell for cell in row])
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(path)


def save_hdf5(path, columns):
    with h5py.File(path, "w") as file:
        file.update({f"group/{title}": cells for title, cells in columns.items()})


def save_octave(path, columns):
    def variable(title, cells):
        if isinstance(cells[0], str):
            return f"string\n# elements: {len(cells)}\n" + "".join(f"# length: {len(c)}\n{c}\n" for c in cells)
        spelt = "".join(f" ({c.real},{c.imag})\n" if title == "h" else f" {c}\n" for c in cells)
        return f"{'complex ' * (title == 'h')}matrix\n# rows: {len(cells)}\n# columns: 1\n{spelt}"

    Path(path).write_text("".join(f"# name: {title}\n# type: {variable(title, columns[title])}" for title in columns))


def save_json(path, value):
    Path(path).write_text(json.dumps(value, default=lambda gain: {"imag": gain.imag, "real": gain.real}))


def rows_of(columns):
    return [list(columns), *zip(*columns.values(), strict=True)]


def records_of(columns):
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


TABLE_SAVERS = {
    "a.csv": lambda path, table: Path(path).write_text("\n".join(",".join(map(str, row)) for row in rows_of(table))),
    "a.xlsx": lambda path, table: save_sheet(path, rows_of(table)),
    "columns.json": save_json,
    "records.json": lambda path, table: save_json(
        path, [dict(zip(table, row, strict=True)) for row in rows_of(table)[1:]]
    ),
    "a.npz": lambda path, table: np.savez(path, **table),
    "a.npy": lambda path, table: np.save(path, records_of(table)),
    "a.mat": io.savemat,
    "struct.mat": lambda path, table: io.savemat(path, {"data": table}, oned_as="column"),
    "struct_array.mat": lambda path, table: io.savemat(path, {"data": records_of(table)}),
    "a.h5": save_hdf5,
    "octave.txt": save_octave,
}


@pytest.mark.parametrize("path", TABLE_SAVERS)
def test_columns_mean_the_same_in_every_format(caplog, path):
    columns = {"trial": ["b", "a", "b"], "name": ["Al", "Bo", "Cy"], "x_cm": [100, 200, 300], "y_cm": [0, 50, 0]}
    TABLE_SAVERS[path](path, columns | {"height_cm": [150, 0, 50], "min_rate_mbps": [1, 2, 3], "speed": [7, 8, 9]})
    drops = read_drops(path)
    assert drops.rows.tolist() == [[1, 0], [3, 0], [2, 0.5]] and drops.heights_m.tolist() == [1.5, 0.5, 0]
    assert drops.min_rates_bps.tolist() == [1e6, 3e6, 2e6] and drops.labels.tolist() == ["b", "a"]
    assert drops.user_names(0) == ["Al", "Cy"] and "speed" in caplog.messages[0]


@pytest.mark.parametrize("path", TABLE_SAVERS)
@pytest.mark.parametrize("first", [0, 1])
def test_links_in_every_format_and_any_order(path, first):
    def read_links(rows):
        keys = np.array(np.unravel_index(rows, (2, 3, 2, 2))) + first
        gains = CHANNEL.ravel()[rows]
        parts = {"h": gains.tolist()} if first else {"re": gains.real.tolist(), "im": gains.imag.tolist()}
        TABLE_SAVERS[path](
            path, dict(zip(["drop", "user", "waveguide", "antenna"], keys.tolist(), strict=True)) | parts
        )
        return read_drops(path)

    order = np.random.default_rng(0).permutation(24)
    drops = read_links(order)
    np.testing.assert_allclose(drops.rows.reshape(CHANNEL.shape), CHANNEL, rtol=1e-15)
    assert (len(drops), drops.n_waveguides) == (2, 2)
    link = f"drop {1 + first}, user {2 + first}, waveguide {first}, antenna {1 + first}"
    for rows, fault in [(order[order != 21], "missing"), ([*order, 21], "repeated")]:
        with pytest.raises(ValueError, match=f"the link of {link} is {fault}"):
            read_links(rows)


def test_links_of_named_users_with_their_rates():
    drops = read("drop,user,antenna,h,min_rate_mbps\n10,Bo,1,1j,2\n9,Bo,1,2j,3\n9,Al,1,3j,4\n")
    assert drops.rows.tolist() == [[3j], [2j], [1j]] and drops.min_rates_bps.tolist() == [4e6, 3e6, 2e6]
    assert drops.labels.tolist() == ["9", "10"] and drops.user_names(0) == ["Al", "Bo"]


@pytest.mark.parametrize(
    "text",
    [
        "h,antenna,user,row\n1+2j,0,Zo\u00eb,0\n3j,1,Zoe\u0308,1\n",
        "# user antenna h\n (0+0j)  (1+0j)  (0+3j)\n (0+0j)  (0+0j)  (1+2j)\n",
        "# user antenna re im delay\n1.0e+00 1.0e+00 1 2 7\n1.0e+00 2.0e+00 0 3 7\n",
        "UE id;Antenna index;Re(h);Im(h)\n1;1;1,0;2,0\n1;2;0;3\n",
    ],
)
def test_forms_of_links(text):
    assert read(text).rows.tolist() == [[1 + 2j, 3j]]


def test_what_only_looks_like_links():
    assert read("user,antenna,gain,x,y\n1,7,0.5,1.5,2\n2,9,0.1,-6.25,0.5\n").rows.tolist() == USERS
    assert read("# channel, user by antenna\n1j,2j,3j,1+4j\n").rows.tolist() == [[1j, 2j, 3j, 1 + 4j]]


def test_matrices_of_heights_and_rates_follow_the_axes():
    x = np.arange(6.0).reshape(3, 2)
    np.savez("a.npz", x=x, y=-x, height=x / 4, min_rate=1e6 * x)
    drops = read_drops("a.npz", axes="users,drops,xy")
    assert drops.starts.tolist() == [0, 3, 6] and drops.rows[:, 0].tolist() == [0, 2, 4, 1, 3, 5]
    assert (drops.heights_m * 4).tolist() == (drops.min_rates_bps / 1e6).tolist() == [0, 2, 4, 1, 3, 5]


def test_the_index_of_pandas():
    with pytest.raises(ValueError, match=r"line 5: the index in column 1 repeats.*'drop' column"):
        read_drops(DATA / "inputs" / "restarting_index.csv")
    assert len(read(",Unnamed: 0,x,y\n0,0,1,1\n1,1,2,2\n")) == 1  # It was only saved twice.
    save_json("a.json", {"x": {"(0, 0)": 1, "(0, 1)": 2, "(1, 0)": 3}, "y": {"(0, 0)": 1, "(0, 1)": 2, "(1, 0)": 3}})
    save_sheet("a.xlsx", [[None, None, "x", "y"], [], [0, 0, 1, 1], [None, 1, 2, 2], [1, 0, 3, 3]], "A3:A4", "C1:C2")
    assert read_drops("a.json").starts.tolist() == read_drops("a.xlsx").starts.tolist() == [0, 2, 3]


@pytest.mark.parametrize("variable", [None, "data", "data.H"])
def test_what_is_not_read_is_listed(caplog, variable):
    io.savemat("a.mat", {"data": {"H": CHANNEL, "inner": {"noise": 1}}, "note": "text"})
    with h5py.File("a.h5", "w") as file:
        file.update({"data/H": CHANNEL, "data/inner/noise": 1})
        file["data/H"].attrs["note"] = "text"
    for path in ("a.mat", "a.h5"):
        caplog.clear()
        read_drops(path, variable)
        assert "and not data.inner.noise" in caplog.text and "note" in caplog.text


def test_heights():
    assert read("x_cm,y_cm,Z (mm)\n150,200,1200\n").heights_m.tolist() == [1.2]


def test_workbook(caplog):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("Floor 1")
    for row in [["Survey"], [], [None, "Name", "Y (cm)", "X (cm)"], [None, 7, 200, "150"], [None, "Bo", 50, -625]]:
        sheet.append(row)
    book.save("users.xlsx")
    drops = read_drops("users.xlsx")
    assert drops.rows.tolist() == USERS and drops.user_names(0) == ["7", "Bo"]
    assert "reading the sheet Floor 1, and not Sheet" in caplog.text
    book.copy_worksheet(sheet)["D5"] = "=1+1"
    book.save("users.xlsx")
    with pytest.raises(ValueError, match=r"Floor 1, Floor 1 Copy.*--variable"):
        read_drops("users.xlsx")
    with pytest.raises(ValueError, match=r"line 5: X \(cm\) is missing"):
        read_drops("users.xlsx", "Floor 1 Copy")


def save_mat73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            file[name] = np.rec.fromarrays([values.T.real, values.T.imag], names="real,imag")
            file[name].attrs["MATLAB_class"] = np.bytes_("double")


SAVERS = {
    "a.npz": lambda path, arrays: np.savez_compressed(path, carrier=28e9, **arrays),
    "a.mat": lambda path, arrays: io.savemat(path, {"carrier": 28e9, "note": "text", **arrays}, do_compression=True),
    "v73.mat": save_mat73,
}


@pytest.mark.parametrize("path", SAVERS)
def test_named_arrays(path):
    SAVERS[path](path, {"H": CHANNEL})
    np.testing.assert_equal(read_drops(path).rows.reshape(2, 3, 4), CHANNEL)
    SAVERS[path](path, {"H": CHANNEL, "G": CHANNEL[1]})
    with pytest.raises(ValueError, match=r"H \(2, 3, 4\) complex.*--variable"):
        read_drops(path)
    np.testing.assert_equal(read_drops(path, "G").rows, CHANNEL[1])
    with pytest.raises(ValueError, match="no variable 'F'"):
        read_drops(path, "F")
    Path(path).write_bytes(Path(path).read_bytes()[:-40])
    with pytest.raises(ValueError, match=f"{path} is damaged"):
        read_drops(path, "G")


class Trap:
    def __reduce__(self):
        return Path("unpickled").touch, ()


def test_nothing_is_unpickled():
    np.save("objects.npy", np.array([[Trap(), Trap()]]))
    np.savez("objects.npz", H=np.array([[Trap(), Trap()]]))
    Path("pickle.npy").write_bytes(pickle.dumps(Trap()))
    for path in ("objects.npy", "objects.npz", "pickle.npy"):
        with pytest.raises(ValueError, match=r"never unpickled|not really"):
            read_drops(path)
    assert not Path("unpickled").exists()


@pytest.mark.parametrize(
    ("array", "message"), [(CHANNEL.real, "is real"), (CHANNEL * np.nan, "finite"), (CHANNEL[0, 0, 0], "shape")]
)
def test_wrong_arrays(array, message):
    np.save("a.npy", array)
    with pytest.raises(ValueError, match=message):
        read_drops("a.npy")


@pytest.mark.parametrize(("shape", "message"), [((10**9, 4, 40), "number of drops"), ((10**6, 128, 4096), "limit is")])
def test_huge_arrays_are_refused_from_their_headers(shape, message):
    with Path("a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<c16", "fortran_order": False, "shape": shape})
    with h5py.File("a.mat", "w") as file:
        file.create_dataset("H", shape[::-1], [("real", "f8"), ("imag", "f8")], chunks=(1, 1, 1))
    for path in ("a.npy", "a.mat"):
        with pytest.raises(ValueError, match=message):
            read_drops(path)


def test_other_limits(monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10**6)
    monkeypatch.setattr(table, "MAX_DROPS", 2)
    for path in ("a.npz", "a.mat"):
        SAVERS[path](path, {"H": np.zeros((1000, 4, 40), complex)})
    with zipfile.ZipFile("a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", " " * 2_000_000)
    with Path("a.csv").open("wb") as file:
        file.truncate(limits.MAX_TEXT_BYTES + 1)
    for path in ("a.npz", "a.mat", "a.xlsx", "a.csv"):
        with pytest.raises(ValueError, match="the limit is"):
            read_drops(path)
    with pytest.raises(ValueError, match="line 4: the limit is 2 drops"):
        read("drop,x,y\n1,0,0\n2,0,0\n3,0,0\n")


LINKS = [[0.21e-3 + 0.03e-3j, 0.24e-3 + 0.09e-3j], [-0.11e-3 + 0.2e-3j, 0.05e-3 + 0.17e-3j]]


def test_a_pivot_of_users_by_antennas():
    text = (DATA / "inputs" / "pivot.csv").read_text()
    for form in (text, text.replace("user,0,1", "UE,1,2")):
        np.testing.assert_allclose(read(form).rows, LINKS)
    with pytest.raises(ValueError, match="'antenna' is not a number"):  # Its rows are no users.
        read(text.replace("user", "antenna"))


def test_an_index_that_repeats_names_is_refused():
    with pytest.raises(ValueError, match=r"line 4: the index in column 1 repeats"):
        read_drops(DATA / "inputs" / "named_index.csv")


@pytest.mark.parametrize("scale", [" (x1e-3)", " [mV]", " (1e-3)", " (\u00d710^-3)", " (dB)", " (%)"])
def test_a_scale_in_a_title_is_refused_in_every_form(scale):
    text = (DATA / "inputs" / "scaled_links.csv").read_text().replace(" (x1e-3)", scale)
    real, imaginary = f"re{scale}", f"im{scale}"
    columns = {"user": [0, 0, 1, 1], "antenna": [0, 1, 0, 1], real: [1.0, 2, 3, 4], imaginary: [1.0, 1, 1, 2]}
    save_json("links.json", columns)
    np.savez("parts.npz", **{real: np.eye(3), imaginary: np.eye(3)})
    Path("parts.csv").write_text(f"{real},{imaginary}\n1,2\n3,4\n5,6\n", encoding="utf-8")
    for attempt in [
        lambda: read(text),
        lambda: read(f"user,antenna,h{scale}\n0,0,1+2j\n0,1,2+1j\n"),
        lambda: read(f"left{scale},right{scale}\n1+2j,2+1j\n"),
        lambda: read_drops("links.json"),
        lambda: read_drops("parts.npz"),
        lambda: read_drops("parts.csv", axes="antennas,parts"),
    ]:
        with pytest.raises(ValueError, match=f"{re.escape(scale)}' has a unit or scale"):
            attempt()


@pytest.mark.parametrize("titles", ["Re(h),Im(h)", "re (linear),im (linear)", "Re{H_kl},Im{H_kl}"])
def test_brackets_without_a_scale_are_read(titles):
    assert read(f"user,antenna,{titles}\n0,0,1,2\n0,1,3,4\n").rows.tolist() == [[1 + 2j, 3 + 4j]]


def test_a_stored_run_keeps_the_reading_that_it_began_with():
    origin = {"path": DATA / "inputs" / "scaled_links.csv", "axes": None, "reader_version": 3}
    np.testing.assert_allclose(reading.read_again(origin).rows, 1000 * np.array(LINKS))


@pytest.mark.parametrize("names", [["001", "002"], ["u\u00b2", "\ufb01x"], ["1.50", "A"]])
def test_a_table_of_links_keeps_its_users_names(names):
    rows = "".join(f"{name},{antenna},1,2\n" for name in names for antenna in range(2))
    assert sorted(read(f"user,antenna,re,im\n{rows}").user_names(0)) == sorted(names)
