"""Archives, and trees of files."""

import io
import warnings
import zipfile
from pathlib import Path


def zipped(members, method=zipfile.ZIP_DEFLATED):
    """From a dict, or from pairs where a name stands twice."""
    with zipfile.ZipFile(output := io.BytesIO(), "w", method) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, data in members.items() if isinstance(members, dict) else members:
            file.writestr(name, data)
    return output.getvalue()


def put(files):
    for name, data in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(data)


def tree(folder="out"):
    return sorted(
        str(path.relative_to(folder)) for path in Path(folder).rglob("*") if path.is_file()
    )
