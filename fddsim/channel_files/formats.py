"""Opening a file in the format that its content shows, or saying how to convert it."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from fddsim.channel_files.hdf5_files import Hdf5, has_signature
from fddsim.channel_files.loaded import Loaded, Loader
from fddsim.channel_files.matlab_files import Mat5
from fddsim.channel_files.numpy_files import Npy, Npz
from fddsim.channel_files.variables import Variables
from fddsim.disk.atomic import stamp, stamp_if_there
from fddsim.disk.hdf5_reading import other_than_damage, reading_hdf5
from fddsim.errors import InputError

OTHER_FORMATS = "for any other format, write a function that reads it, and name that in channel.load"

_DAMAGE = (OSError, EOFError, ValueError, TypeError, LookupError, RuntimeError, zipfile.BadZipFile, zlib.error)

_RESAVE = "in Octave, run: load('{name}'); save('-v7', 'channels.mat')"
_TORCH = (
    "a PyTorch file, which is never loaded as it can run code; for a dict of tensors, run: "
    "np.savez('channels.npz', **{{k: torch.as_tensor(v).numpy(force=True) for k, v in torch.load('{name}').items()}})"
)
# By how they start, the formats that are not read.
_FOREIGN = {
    (b"\x80\x02\x8a\x0a",): _TORCH,
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05", b"(dp0\n"): (
        "a pickle, which is never loaded as it can run code; for a dict of arrays that you trust, run: "
        "np.savez('channels.npz', **pickle.load(open('{name}', 'rb')))"
    ),
    (b"# Created by Octave", b"# name: "): f"Octave's text format, which is not read; {_RESAVE}",
    (b"Octave-1-",): f"Octave's binary format, which is not read; {_RESAVE}",
    (b"\x1f\x8b",): "compressed by gzip; run: gunzip -c '{name}' > channels",
}


def file_versions(paths: tuple[Path, ...], load: Loader | None) -> tuple[object, ...]:
    """What changes when the files do. A user's function may take a folder, or no path at all."""
    for path in () if load else paths:
        try:
            stamp(path)
        except OSError as error:
            raise InputError(f"{path}: cannot open the file ({error.strerror})") from None
        if not path.is_file():
            raise InputError(f"{path}: not a regular file")
    return tuple(map(stamp_if_there, paths))


@contextmanager
def open_variables(path: Path, load: Loader | None) -> Iterator[Variables]:
    """The open file, or what a user's function returns in its place. Read it inside `reading`."""
    if load:
        yield Loaded(load)
        return
    with ExitStack() as stack:
        with reading(path):
            variables = _recognise(path, stack)
        yield variables


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Errors raised inside become input errors that name the file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except NotImplementedError as error:
        raise InputError(f"{path}: uses a feature that is not supported ({error}); save it plainly") from None
    except _DAMAGE as error:
        cause = other_than_damage(error) or f"cannot be read, and may be truncated or damaged ({error})"
        raise InputError(f"{path}: {cause}") from error


def _recognise(path: Path, stack: ExitStack) -> Variables:
    with open(path, "rb") as file:
        header = file.read(128)
    if header.startswith(b"PK"):
        archive = stack.enter_context(zipfile.ZipFile(path))
        if any(name.endswith("data.pkl") for name in archive.namelist()):
            raise InputError(_TORCH.format(name=path.name))
        return Npz(path, archive)
    if header.startswith(b"\x93NUMPY"):
        return Npy(path)
    if has_signature(path):
        return Hdf5(path, stack.enter_context(reading_hdf5(path)), header)
    if header[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
        return Mat5(path, "<" if header.endswith(b"IM") else ">")
    for starts, advice in _FOREIGN.items():
        if header.startswith(starts):
            raise InputError(advice.format(name=path.name))
    raise InputError(
        "not an .npz, .npy, HDF5 or MATLAB (-v6 to -v7.3) file. A list of paths may also be CSV, with a name that ends "
        f"in .csv; {OTHER_FORMATS}"
    )
