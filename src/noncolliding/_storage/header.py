"""Where a store keeps the record of its run.

Version 1 has it in the root group's attributes, which xarray erases when it appends a variable, and
cannot write to netCDF. Version 2 has it in a subgroup, which xarray leaves alone, with JSON text in
the place of dictionaries. The root has a copy for other readers. Version 3 adds the arrays of y.
Version 4, which may have those, adds a counter of steps. A store has the lowest that can hold it.
"""

import hashlib
import json
from pathlib import Path
from typing import Any

from ..errors import StorageError
from .formats import check_header

FORMAT, VERSION = "noncolliding store", 4
GROUP = "noncolliding"
_NESTED = "settings", "metadata"


def counters_of(header: dict[str, Any]) -> int:
    return 4 if header["format_version"] < 4 else 5


def as_attributes(header: dict[str, Any]) -> dict[str, Any]:
    is_flat = header["format_version"] > 1
    return header | {name: json.dumps(header[name]) for name in _NESTED if is_flat}


def read_header(path: Path, group: Any) -> dict[str, Any]:
    """`group` is the store's root."""
    attributes = dict(group.attrs)
    if attributes.get("format") == FORMAT:  # a newer one may be laid out in another way
        check_header(path, attributes, FORMAT, VERSION)
    if GROUP in group:
        attributes = dict(group[GROUP].attrs)
    elif "format" not in attributes and "counters" in group and "min_gap" in group:
        raise StorageError(
            f"The store {str(path)!r} has lost the record of its run, with its seed. Appending to "
            "a store of release 0.3.0 or earlier does that. xarray.open_zarr reads its arrays."
        )
    check_header(path, attributes, FORMAT, VERSION)
    is_flat = attributes["format_version"] > 1
    return attributes | {name: json.loads(attributes[name]) for name in _NESTED if is_flat}


def digest_of_setting(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def files_with_header(root: Path, header: dict[str, Any]) -> dict[str, bytes]:
    """The new contents of each file that holds it. They keep any attributes that a user added."""
    attributes, files = as_attributes(header), {}
    is_in_subgroup = header["format_version"] > 1
    for key in [f"{GROUP}/zarr.json", "zarr.json"] if is_in_subgroup else ["zarr.json"]:
        contents = json.loads((root / key).read_text("utf-8"))
        consolidated = (contents.get("consolidated_metadata") or {}).get("metadata", {})
        for group in contents, consolidated.get(GROUP, {}):
            group["attributes"] = group.get("attributes", {}) | attributes
        files[key] = json.dumps(contents, indent=2).encode()
    return files
