"""Progress, for a call from Python."""

import sys
import time


class ProgressLine:
    """Plain text, which a notebook shows without widgets. A log file gets only the last line."""

    def __init__(self, quiet: bool) -> None:
        in_notebook = "ipykernel" in sys.modules
        self._stream = sys.stdout if in_notebook else sys.stderr
        self._quiet, self._is_live = quiet, in_notebook or self._stream.isatty()
        self._start: tuple[float, float] | None = None
        self._text, self._shown_at = "", 0.0

    def advance(self, done: float, total: int) -> None:
        now = time.monotonic()
        began, first = self._start = self._start or (now, done)
        left = f", {(total - done) * (now - began) / (done - first):.0f} s left" if first < done < total else ""
        self._text = "" if self._quiet else f"{'#' * int(20 * done / total):.<20} {int(done)}/{total} trials{left:20}"
        if self._is_live and self._text and now > self._shown_at + 0.25:
            self._shown_at = now
            print(f"\r{self._text}", end="", file=self._stream, flush=True)

    def note(self, message: str) -> None:
        print(f"\n{message}" if self._is_live and self._text else message, file=self._stream)

    def close(self) -> None:
        if self._text:
            print(f"\r{self._text}" if self._is_live else self._text, file=self._stream)
