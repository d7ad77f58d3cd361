"""The finished chunks of a sweep, kept on disk so that an interrupted one can resume."""

import contextlib
import hashlib
import json
import zipfile

import numpy as np

from numeric.explore.sweep import Chunk, Grid
from photosym.files.atomic import PathLike, folder, replacing
from photosym.version import __version__


class Checkpoints:
    """A folder of chunks. Their names hold a digest of the sweep, so no other sweep reads them."""

    def __init__(self, directory: PathLike, grid: Grid) -> None:
        self._directory = folder(directory)
        described = json.dumps(
            [
                __version__,
                grid.chunk,
                grid.model.full_settings,
                [*grid.axes],
                grid.shape,
                grid.statistics,
            ]
        )
        digest = hashlib.sha256(described.encode())
        for values in grid.axes.values():
            digest.update(values.tobytes())
        self._prefix = digest.hexdigest()[:16]

    def read(self, first: int) -> Chunk | None:
        """The chunk that starts at a point, unless it is missing or damaged."""
        try:
            with np.load(self._directory / f"{self._prefix}-{first}.npz") as saved:
                failures = {
                    int(i): (x[0], x[1]) for i, x in json.loads(str(saved["failures"])).items()
                }
                return Chunk(saved["numbers"], failures)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def write(self, first: int, chunk: Chunk) -> None:
        """Keep a finished chunk."""
        with replacing(self._directory / f"{self._prefix}-{first}.npz") as temporary:
            np.savez(temporary, numbers=chunk.numbers, failures=json.dumps(chunk.failures))

    def clear(self) -> None:
        """Remove this sweep's chunks, and the folder if that leaves it empty."""
        for path in self._directory.glob(f"{self._prefix}-*.npz"):
            path.unlink()
        with contextlib.suppress(OSError):
            self._directory.rmdir()
