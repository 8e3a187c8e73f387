"""Formats that are not read, and how to convert each."""

import re
from pathlib import Path

_BY_START = {
    rb"%PDF-[12]|\x89PNG|\xff\xd8\xff": "a document or picture. Save the numbers as CSV",
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as plain .xlsx or CSV",
    rb"\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": (
        "compressed, or an archive. Unpack it first"
    ),
    rb"Octave-1-[LB]": "in Octave's binary format. Load it in Octave, and save it with save -v7",
    rb"\x80[\x02-\x05][^\0]": "a pickle, which is never unpickled. Load it yourself, and use numpy.save",
    rb"PAR1\x15": "a Parquet file. Convert it with pandas.read_parquet(...).to_csv(...)",
    rb"ARROW1\0": "a Feather or Arrow file. Convert it with pandas.read_feather(...).to_csv(...)",
    rb'.{4}\0{4}\{"': "a safetensors file. Load it with safetensors.numpy.load_file, and use numpy.savez",
    rb"(\xef\xbb\xbf)?\s*<(\?xml|!DOCTYPE|html|table)": "XML or HTML. Save the table as CSV or .xlsx",
    rb"version https://git-lfs": "a Git LFS pointer, and not the data. Fetch that with git lfs pull",
}
_BY_MEMBER = {
    "data.pkl": "a PyTorch file, which is never unpickled. Load it yourself, and call numpy.save on tensor.numpy()",
    "content.xml": "an OpenDocument file. Save it as .xlsx or CSV",
    "workbook.bin": "a binary Excel workbook. Save it as .xlsx or CSV",
    "document.xml": "a Word document. Save the table as CSV",
}


def refuse(path: Path, start: bytes) -> None:
    """Raise ValueError if the file's first bytes or its name show such a format."""
    for pattern, description in _BY_START.items():
        if re.match(pattern, start, re.S):
            raise ValueError(f"{path} is {description}")
    if path.suffix.lower() in (".yaml", ".yml") and re.search(rb"^[\s-]*\w+:\s", start, re.M):
        raise ValueError(f"{path} is YAML. Convert it to JSON")


def refuse_archive(path: Path, members: list[str]) -> None:
    """Raise ValueError unless these are the members of a workbook or an .npz."""
    for name in members:
        if description := _BY_MEMBER.get(name.rpartition("/")[2]):
            raise ValueError(f"{path} is {description}")
    if members and "[Content_Types].xml" not in members and not any(name.endswith(".npy") for name in members):
        raise ValueError(f"{path} is a zip archive. Unpack it first")


def unknown(path: Path) -> ValueError:
    advice = "If it is raw binary data, read it with numpy.fromfile, and use numpy.save"
    return ValueError(f"{path} is not a text file, nor in a format that is read. {advice}")
