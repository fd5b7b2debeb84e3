"""Writing and reading the HDF5 file, a block of trials at a time and without HDF5's file locking.

- The root's attributes are `format_version`, `config` (the YAML that reruns it), `fddsim_version`, the libraries'
  versions, and `header`. That is JSON, with any `warnings`, the hashes of files in `contents`, and each scheme's
  versions of code in `contributors`.
- `/axes/KEY` has a swept key's values. Keys that move together share an axis, named as in `M, m, T`.
- `/trials` has the trials' numbers. A shard holds every N-th.
- `/schemes/NAME` has a scheme's metrics, and `/diagnostics` the diagnostics.
- `/schemes/NAME/ccdf/rate` has the sorted sum-rates, and `probability` beside it the fraction of trials above each.
- `/KEY`, `/trial`, `/user`, `/layer`, `/round` and `/rank` are dimension scales. So `xarray.open_datatree(path,
  engine="h5netcdf")` names every axis.

In a path, `%` and `/` in a name are written `%25` and `%2F`, and the name `.` is `%2E`. A scheme's group holds its
exact name in the attribute `name`.
"""

import io
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np

from fddsim.config.grid import columns
from fddsim.disk.hdf5_reading import other_than_damage, reading_hdf5
from fddsim.errors import InputError
from fddsim.results.layout import FORMAT_VERSION, AxisValue, Header, axis_units, dataset_path, link_name, quantity_of
from fddsim.simulation.metrics import QUANTITIES

# read(start, stop) gives those trials, by position, as an array of Header.record.
RecordReader = Callable[[int, int], np.ndarray]

_BLOCK_BYTES = 2**20


def write(stream: IO[bytes], header: Header, read: RecordReader, count: int) -> None:
    """Write `count` trials. The bytes depend on the header and the numbers alone."""
    indices = header.indices[:count]
    grid, axes = header.shape, [*header.axes, "trial"]
    block = min(count, max(1, _BLOCK_BYTES // header.record.itemsize))
    with h5py.File(stream, "w", track_order=True) as file:
        file.attrs.update(format_version=FORMAT_VERSION, config=header.config, header=header.to_json())
        file.attrs.update({f"{name}_version": version for name, version in header.versions.items()})
        for group in ("axes", "schemes", "diagnostics"):
            file.create_group(group, track_order=True)
        # xarray and netCDF look for a dataset's scales in the groups above it, so they stand at the root.
        scales = {}
        for axis, values in header.axes.items():
            key, column = next(iter(columns({axis: values}).items()))
            scales[axis] = _scale(file, link_name(key), axis_units(key), axis, _axis_array(column))
        own_axes = [(name, range(length)) for name, length in header.lengths.items()]
        for name, numbers in ("trial", indices), *own_axes, ("rank", range(count)):
            scales[name] = _scale(file, name, "index", name, np.array(numbers, dtype="<i8"))

        def add(path: str, units: str, axes: list[str], **options: Any) -> h5py.Dataset:
            dataset = _dataset(file, path, units, axes, **options)
            for dimension, axis in zip(dataset.dims, axes, strict=True):
                dimension.attach_scale(scales[axis])
            return dataset

        for axis, values in header.axes.items():
            for key, column in columns({axis: values}).items():
                add(f"axes/{link_name(key)}", axis_units(key), [axis], data=_axis_array(column))
        add("trials", "index", ["trial"], data=np.array(indices, dtype="<i8"))
        for scheme in header.schemes:
            file.create_group(f"schemes/{link_name(scheme)}").attrs["name"] = scheme

        datasets = {}
        for path in header.datasets:
            field, quantity = header.record[path], QUANTITIES[quantity_of(path)]
            further = field.shape[len(grid) :]
            datasets[path] = add(
                path,
                quantity.units,
                [*axes, quantity.axis] if quantity.axis else axes,
                shape=(*grid, count, *further),
                dtype=field.base,
                chunks=(*grid, block, *further),
                fletcher32=True,
            )
        for start in range(0, count, block):
            records = read(start, min(start + block, count))
            for path, dataset in datasets.items():
                dataset[_trial_slice(grid, start, start + block)] = np.moveaxis(records[path], 0, len(grid))
                dataset.flush()

        for scheme in header.schemes:
            rate = np.sort(datasets[dataset_path("sum_rate", scheme)][()])
            path, names = dataset_path("sum_rate", scheme).removesuffix("sum_rate"), [*header.axes, "rank"]
            add(path + "ccdf/rate", "bit/s/Hz", names, data=rate)
            add(path + "ccdf/probability", "P(sum-rate > rate)", names, data=_exceedance(rate))


def write_file(path: Path, header: Header, read: RecordReader, count: int) -> None:
    with DeferredErrors(path, "w+") as stream:
        write(stream, header, read, count)


class DeferredErrors(io.FileIO):
    """A file that keeps its write errors from HDF5, which can crash while closing after one, until it is closed."""

    error: OSError | None = None

    def __exit__(self, *exception: Any) -> None:
        super().__exit__(*exception)
        if self.error:
            raise self.error

    def write(self, data: Any) -> int:
        view = memoryview(data).cast("B")
        rest = view
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0


class Unreadable(InputError):
    """A file that may well be whole, so that nobody should be advised to overwrite it."""


class ResultFile:
    """An open result file, checked against its header."""

    def __init__(self, path: Path, stream: IO[bytes] | None = None) -> None:
        self.path = path
        if stream is None and not path.is_file():
            raise InputError(f"{path}: {'is not a file' if path.exists() else 'no such file'}")
        self._open = ExitStack()
        self.close = weakref.finalize(self, self._open.close)
        with self._reading():
            self._file = self._open.enter_context(h5py.File(stream, "r") if stream else reading_hdf5(path))
            self.header = self._checked_header()
            self.count: int = len(self._file["trials"])
            for name in self.header.datasets:
                shape, grid = self.header.record[name].shape, self.header.shape
                if self._file[name].shape != (*grid, self.count, *shape[len(grid) :]):
                    raise ValueError(f"/{name} has the wrong shape")

    def _checked_header(self) -> Header:
        attributes = self._file.attrs
        if "format_version" not in attributes or "fddsim_version" not in attributes:
            raise InputError(f"{self.path}: an HDF5 file, but not an fddsim result")
        if int(attributes["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{self.path}: has format {attributes['format_version']}, newer than the format "
                f"{FORMAT_VERSION} that this release reads; upgrade fddsim"
            )
        return Header.from_json(attributes["header"])

    @contextmanager
    def _reading(self) -> Iterator[None]:
        if not self.close.alive:
            raise InputError(f"{self.path}: these results are closed; open them again")
        try:
            yield
        except InputError:
            raise
        except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
            if cause := other_than_damage(error):
                raise Unreadable(f"{self.path}: {cause}") from None
            if "signature not found" in str(error):
                raise InputError(f"{self.path}: not an fddsim result (not an HDF5 file)") from None
            raise InputError(f"{self.path}: the result file is truncated or damaged ({error})") from None

    def dataset(self, path: str) -> np.ndarray:
        with self._reading():
            return self._file[path][()]

    def read(self, start: int, stop: int) -> np.ndarray:
        """The trials at positions start to stop, as records."""
        records, grid = np.empty(stop - start, self.header.record), self.header.shape
        with self._reading():
            for path in self.header.datasets:
                records[path] = np.moveaxis(self._file[path][_trial_slice(grid, start, stop)], len(grid), 0)
        return records


def _trial_slice(grid: tuple[int, ...], start: int, stop: int) -> tuple[slice, ...]:
    return (*[slice(None)] * len(grid), slice(start, stop))


def _dataset(file: h5py.File, path: str, units: str, axes: list[str], **options: Any) -> h5py.Dataset:
    dataset = file.create_dataset(path, track_times=False, **options)
    dataset.attrs.update(units=units, axes=np.array(axes, dtype=h5py.string_dtype()))
    return dataset


def _scale(file: h5py.File, name: str, units: str, axis: str, values: np.ndarray) -> h5py.Dataset:
    values = values.astype("i1") if values.dtype == bool else values  # netCDF has no booleans
    dataset = _dataset(file, name, units, [axis], data=values, track_order=True)
    dataset.make_scale(name)
    return dataset


def _axis_array(values: list[AxisValue]) -> np.ndarray:
    array = np.array(values)
    return array if array.dtype.kind in "bif" else np.array([str(v) for v in values], dtype=h5py.string_dtype())


def _exceedance(ascending: np.ndarray) -> np.ndarray:
    """The fraction of each row that lies strictly above each of its entries."""
    count = ascending.shape[-1]
    rows = [1 - np.searchsorted(row, row, side="right") / count for row in ascending.reshape(-1, count)]
    return np.reshape(rows, ascending.shape)
