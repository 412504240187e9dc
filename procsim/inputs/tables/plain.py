"""Long tables of plain numbers, read without making a string of each cell."""

import io
from dataclasses import dataclass

import numpy as np
import pandas as pd

from procsim.inputs.tables import files
from procsim.randomness.distributions import Floats

LEAST = 2**18  # characters; a shorter table is quick anyway
_EXACT = 15  # pandas' parser is exact up to so many digits


@dataclass
class PlainCells:
    """Stands for a table's array of cells. An index gives real cells, cut from the text."""

    data: bytes
    ends: np.ndarray  # of each cell in `data`, by row and column
    sizes: np.ndarray
    values: Floats  # NaN for a blank cell

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, index: int | slice | np.ndarray | tuple[object, ...]) -> np.ndarray | str:
        ends, sizes = np.asarray(self.ends[index]), self.sizes[index]  # type: ignore[index]
        spans = zip((ends - sizes).ravel().tolist(), ends.ravel().tolist(), strict=True)
        cells = np.fromiter((self.data[a:b].decode() for a, b in spans), object, ends.size)
        return cells.reshape(ends.shape) if ends.ndim else str(cells[0])

    def __array__(self, dtype: object = None, copy: object = None) -> np.ndarray:
        return np.asarray(self[:])


def plain_cells(text: str, first: int, mark: str, width: int) -> PlainCells | None:
    """The cells from line `first` on, if there are many, and all are like -12.5 or blank.

    Each line must have `width` cells, with `mark` between them, and the first filled.
    """
    if len(text) < LEAST or mark not in ",;\t|":
        return None
    data = text.split("\n", first - 1)[-1].encode(errors="replace")
    if not data.endswith(b"\n") or data.endswith(b"\n\n"):
        data = data.rstrip(b"\n") + b"\n"
    outline = data.translate(None, b"0123456789.-")
    line = f"{mark * (width - 1)}\n".encode()
    if len(outline) > files.MAX_CELLS or outline != line * (len(outline) // width):
        return None
    characters = np.frombuffer(data, np.uint8)
    between = characters == ord(mark)
    between |= characters == ord("\n")
    ends = np.flatnonzero(between).astype(np.int32)
    sizes = np.ediff1d(ends, to_begin=ends[:1] + 1)
    sizes -= 1
    if not sizes[::width].all() or sizes.max() > 100:
        return None
    try:
        if sizes.max() > _EXACT:
            values = np.loadtxt(io.BytesIO(data), delimiter=mark, ndmin=2)
        else:
            values = pd.read_csv(io.BytesIO(data), sep=mark, header=None, dtype=float).to_numpy()
    except ValueError:  # such as 1.2.3
        return None
    return PlainCells(data, ends.reshape(-1, width), sizes.reshape(-1, width), values)
