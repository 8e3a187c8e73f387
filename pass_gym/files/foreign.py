"""Formats that are not read, and how to convert each."""

import re
from pathlib import Path

_UNPACK = "Unpack it first"
_PICKLE = "a Python pickle, which is never unpickled. Load it yourself, and save the array with numpy.save"
_TORCH = "a PyTorch file, which is never unpickled. Load it yourself, and call numpy.save on tensor.numpy()"
_RAW = "raw binary data, which records neither shape nor type. Read it with numpy.fromfile, and use numpy.save"
_BY_START = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain .xlsx or CSV",
    rb"\x1f\x8b": f"compressed with gzip. {_UNPACK}",
    rb"BZh[1-9]1AY": f"compressed with bzip2. {_UNPACK}",
    rb"\xfd7zXZ": f"compressed with xz. {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"compressed with Zstandard. {_UNPACK}",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": f"an archive (7z, RAR or tar). {_UNPACK}",
    rb"Octave-1-[LB]": "in Octave's binary format. Load it in Octave, and save it with save -v7",
    rb"\x80[\x02-\x05][^\0]": _PICKLE,
    rb"PAR1\x15": "a Parquet file. Convert it with pandas.read_parquet(...).to_csv(...)",
    rb"ARROW1\0": "a Feather or Arrow file. Convert it with pandas.read_feather(...).to_csv(...)",
    rb"CDF[\x01\x02\x05]": "a classic NetCDF file. Convert it to HDF5 with nccopy -k nc4",
    rb"SQLite format 3\0": "an SQLite database. Export the table as CSV",
    rb"RD[XA][23]\n": "an R workspace. Export the table with write.csv",
    rb'.{4}\0{4}\{"': "a safetensors file. Load it with safetensors.numpy.load_file, and use numpy.savez",
    rb"%PDF-[12]|\x89PNG|\xff\xd8\xff": "a document or picture. Save the numbers as CSV",
    rb"(\xef\xbb\xbf)?\s*<(\?xml|!DOCTYPE|html|table)": "XML or HTML. Save the table as CSV or .xlsx",
    rb"version https://git-lfs": "a Git LFS pointer, and not the data. Fetch that with git lfs pull",
}
_BY_SUFFIX = {".yaml": "YAML. Convert it to JSON", ".yml": "YAML. Convert it to JSON"}
_BY_MEMBER = {
    "data.pkl": _TORCH,
    "content.xml": "an OpenDocument file. Save it as .xlsx or CSV",
    "workbook.bin": "a binary Excel workbook. Save it as .xlsx or CSV",
    "document.xml": "a Word document. Save the table as CSV",
}


def refuse(path: Path, start: bytes) -> None:
    """Raise ValueError if the file's first bytes or its name show such a format."""
    for pattern, description in _BY_START.items():
        if re.match(pattern, start, re.S):
            raise ValueError(f"{path} is {description}")
    if path.suffix.lower() in _BY_SUFFIX and re.search(rb"^[\s-]*\w+:\s", start, re.M):
        raise ValueError(f"{path} is {_BY_SUFFIX[path.suffix.lower()]}")


def refuse_archive(path: Path, members: list[str]) -> None:
    """Raise ValueError unless these are the members of a workbook or an .npz."""
    for name in members:
        if description := _BY_MEMBER.get(name.rpartition("/")[2]):
            raise ValueError(f"{path} is {description}")
    if members and "[Content_Types].xml" not in members and not any(name.endswith(".npy") for name in members):
        raise ValueError(f"{path} is a zip archive. {_UNPACK}")


def unknown(path: Path) -> ValueError:
    return ValueError(f"{path} is not a text file, nor in a format that is read. It may be {_RAW}")
