"""What a file of any format offers: its variables, as arrays whose axes are in the order that their author sees.

A small variable is read into memory. A large one is memory-mapped, so that workers share its pages: in place
if the file holds it plainly, and from an unpacked copy otherwise.
"""

import numpy as np

from fddsim.errors import InputError

SLICE_BYTES = 16 * 2**20  # the most that is read at once; a larger variable is mapped
_NAMES_LISTED = 30  # in a message


class Variables:
    """An open file. A name may be a path through groups or structs, such as `site1/h_ul`."""

    format: str
    matlab = False  # MATLAB and Octave drop trailing axes of length 1
    nameless = False  # the file is one array

    def names(self) -> list[str]:
        raise NotImplementedError

    def has(self, name: str) -> bool:
        return name in self.names()

    def absence(self, name: str) -> str:
        present = sorted(self.names())
        more = f" and {len(present) - _NAMES_LISTED} more" if len(present) > _NAMES_LISTED else ""
        return f"no variable {name!r}; the file holds {', '.join(present[:_NAMES_LISTED]) or 'none'}{more}"

    def read(self, name: str) -> np.ndarray:
        """A variable that it has. The array stays valid after the file is closed."""
        raise NotImplementedError


def not_numeric(name: str) -> InputError:
    return InputError(f"{name} is not a full numeric array")
