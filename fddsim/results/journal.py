"""The finished trials of an unfinished run, in a folder beside its output.

`OUT.parts/<digest>/` holds `header.json` and files `START-STOP.part` of raw records, each followed by its
CRC-32. Every file is renamed into place whole, and its content follows from its name, so neither a kill nor a
second writer can leave a wrong number behind. Files `LAST-TOKEN.scrap` hold single sweep points of trials that
are not yet in a part, up to the trial at position LAST.
"""

import re
import secrets
import shutil
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fddsim.disk.atomic import replacing
from fddsim.errors import InputError
from fddsim.results.hdf5 import ResultFile
from fddsim.results.layout import Header

_JOIN_PARTS = 64  # so many new parts are joined into one, which keeps an overnight run to few files
_JOIN_BYTES = 2**25


def parts_folder(output: Path) -> Path:
    return output.with_name(output.name + ".parts")


class Journal:
    """The trials of one scenario from position `start` on, without a gap. `stop` is one past the last."""

    def __init__(self, output: Path, header: Header, start: int = 0) -> None:
        self.header = header
        self.folder = parts_folder(output) / header.digest
        self._parts: list[tuple[int, int]] = []
        self._cached: tuple[tuple[int, int], np.ndarray] | None = None
        self._fresh = 0
        self.stop = start
        names = (re.fullmatch(r"(\d+)-(\d+)\.part", path.name) for path in self.folder.glob("*.part"))
        spans = [(int(match[1]), int(match[2])) for match in names if match]
        for span in sorted(spans, key=lambda span: (span[0], -span[1])):
            if span[0] <= self.stop < span[1] and self._load(span) is not None:
                self._parts.append(span)
                self.stop = span[1]
        self._unused = set(spans) - set(self._parts)
        self._scrap = np.dtype([("position", "<i8"), ("point", "<i8"), ("cell", header.cell)])

    def begin(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        for span in self._unused:  # no replay has checked these, so they must not be picked up later
            self._path(span).unlink(missing_ok=True)
        with replacing(self.folder / "header.json") as temporary:
            temporary.write_text(self.header.to_json(), encoding="utf-8")

    def append(self, records: np.ndarray) -> None:
        span = (self.stop, self.stop + len(records))
        self._save(self._path(span), records)
        self._parts.append(span)
        self.stop = span[1]
        for path in self._scrap_files(lambda last: last < self.stop):
            path.unlink(missing_ok=True)
        self._fresh += 1
        recent = self._parts[-self._fresh :]
        joined = (recent[0][0], self.stop)
        if (joined[1] - joined[0]) * records.itemsize > _JOIN_BYTES:
            self._fresh = 0
        elif self._fresh == _JOIN_PARTS:
            self._save(self._path(joined), self.read(*joined))
            self._parts[-self._fresh :] = [joined]
            self._fresh = 0
            for old in recent:
                self._path(old).unlink(missing_ok=True)

    def read(self, start: int, stop: int) -> np.ndarray:
        records = np.empty(stop - start, self.header.record)
        for span in self._parts:
            low, high = max(start, span[0]), min(stop, span[1])
            if low < high:
                part = self._load(span)
                if part is None:
                    raise FileNotFoundError(f"{self._path(span)} was removed or changed by another process")
                records[low - start : high - start] = part[low - span[0] : high - span[0]]
        return records

    def add_scraps(self, positions: np.ndarray, points: np.ndarray, cells: np.ndarray) -> None:
        rows = np.empty(len(cells), self._scrap)
        rows["position"], rows["point"], rows["cell"] = positions, points, cells
        self._save(self.folder / f"{positions.max():09}-{secrets.token_hex(4)}.scrap", rows)

    def scraps(self) -> np.ndarray:
        """The stored points of later trials, as rows of position, point and cell."""
        found = (_loaded(path, self._scrap) for path in self._scrap_files(lambda last: last >= self.stop))
        rows = np.concatenate([np.empty(0, self._scrap), *(each for each in found if each is not None)])
        return rows[rows["position"] >= self.stop]

    def _scrap_files(self, wanted: Callable[[int], bool]) -> list[Path]:
        names = (re.fullmatch(r"(\d+)-\w+\.scrap", path.name) for path in self.folder.glob("*.scrap"))
        return [self.folder / match[0] for match in names if match and wanted(int(match[1]))]

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _path(self, span: tuple[int, int]) -> Path:
        return self.folder / f"{span[0]:09}-{span[1]:09}.part"

    def _save(self, path: Path, rows: np.ndarray) -> None:
        if not self.folder.is_dir():  # where there are no locks, another run may have tidied it away
            self.begin()
        data = rows.tobytes()
        with replacing(path) as temporary:
            temporary.write_bytes(data + zlib.crc32(data).to_bytes(4))

    def _load(self, span: tuple[int, int]) -> np.ndarray | None:
        if not self._cached or self._cached[0] != span:
            records = _loaded(self._path(span), self.header.record)
            if records is None or len(records) != span[1] - span[0]:
                return None
            self._cached = span, records
        return self._cached[1]


def _loaded(path: Path, row: np.dtype) -> np.ndarray | None:
    """None if the file is gone or damaged, in which case its numbers are computed again."""
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        return None
    is_whole = len(data) % row.itemsize == 4 and zlib.crc32(data[:-4]).to_bytes(4) == data[-4:]
    return np.frombuffer(data[:-4], row) if is_whole else None


def holds_work(folder: Path) -> bool:
    return any(folder.glob("*.part")) or any(folder.glob("*.scrap"))


def unfinished_headers(output: Path) -> list[Header]:
    """The runs aimed at `output` that have left work behind, the latest first."""
    headers = []
    paths = [path for path in parts_folder(output).glob("*/header.json") if holds_work(path.parent)]
    for path in sorted(paths, key=lambda path: -path.stat().st_mtime):
        try:
            headers.append(Header.from_json(path.read_text(encoding="utf-8")))
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{path}: cannot read this unfinished run ({error})") from None
    return headers


class StoredTrials:
    """All the trials stored for a run: those of its result file, then those of its journal."""

    def __init__(self, output: Path, header: Header, file: ResultFile | None) -> None:
        self.header, self._file = header, file
        self.published = file.count if file else 0
        self.journal = Journal(output, header, self.published)

    @property
    def count(self) -> int:
        return self.journal.stop

    def read(self, start: int, stop: int) -> np.ndarray:
        split = min(max(start, self.published), stop)
        records = self.journal.read(split, stop)
        if self._file and start < split:
            return np.concatenate([self._file.read(start, split), records])
        return records
