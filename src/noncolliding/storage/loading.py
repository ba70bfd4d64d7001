"""Reading either stored format."""

import os

from ..errors import StorageError
from ..result import Result, SolverCounters
from . import npz
from .formats import as_path
from .zarr_store import Store


def load(path: str | os.PathLike[str]) -> Result:
    """Read what `Result.save` or ``Simulator.run(store=...)`` wrote.

    Nothing is unpickled or imported, so the model's class need not exist.

    Parameters
    ----------
    path : str or path-like

    Returns
    -------
    Result
        From a store, `positions` stays on disk until it is indexed.

    Raises
    ------
    StorageError
        If the data are missing, damaged, unfinished, foreign or of a newer format.
    """
    path = as_path("path", path)
    if path.is_dir():
        fields = Store(path, "r").read()
        fields["counters"] = SolverCounters._from_blocks(fields["counters"])
    else:
        fields = npz.read(path)
        try:
            fields["counters"] = SolverCounters(**fields["counters"])
        except TypeError as error:
            raise StorageError(f"{str(path)!r} is damaged: {error}.") from error
    return Result(**fields)
