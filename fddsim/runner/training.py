"""Training data: the very arrays that a run's stages see, with the true channels."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import h5py

from fddsim.config.load import Source, load_scenario
from fddsim.disk.atomic import replacing
from fddsim.errors import InputError, InputWarning
from fddsim.results.hdf5 import DeferredErrors
from fddsim.runner.pools import needs_no_worker
from fddsim.runner.samples import Sample, SamplePlan, samples
from fddsim.settings.base import FIRST_SEARCH_TRIAL, MAX_TRIALS
from fddsim.stages.kind import Need
from fddsim.stages.prior import Sees
from fddsim.version import __version__

_FOR_COMPRESSORS = "An autoencoder's input, the noisy channel before any codebook, is the y of scheme full_csit"


def dataset(
    scenario: Source,
    scheme: str | None = None,
    *,
    trials: int | None = None,
    first: int = 0,
    evaluated: bool = False,
    arrays: str | Iterable[str] | None = None,
    single: bool = False,
    workers: int | None = None,
    debug: bool = False,
) -> Iterator[Sample]:
    """A mapping of arrays for each trial of a scheme, by default as many as the scenario has, made on all cores.

    The trials are none that a run can have. With `evaluated` they are a run's own. `first` skips so many. `arrays`
    names the only ones to give, in a list or between commas. With `single` they have single precision.

        >>> tiny = {"M": 16, "m": 8, "K": 2, "T": 4, "schemes": ["gaussian"]}
        >>> (sample,) = fddsim.dataset(tiny, trials=1, workers=1)
        >>> sample["H"].shape, sample["y"].shape  # [subbands, K, M] and [subbands, K, T]
        ((1, 2, 16), (1, 2, 4))
    """
    wanted = None if arrays is None else _names(arrays)
    whole = load_scenario(scenario)
    names = [each.name for each in whole.schemes]
    if whole.sweep:
        raise InputError(f"a dataset is of one sweep point; set {' and '.join(whole.sweep)}, as with --set")
    if scheme not in names and (scheme is not None or len(names) > 1):
        hint = f". {_FOR_COMPRESSORS}" if any(not each.estimator.has_magnitude for each in whole.schemes) else ""
        raise InputError(f"name one of the config's schemes: {', '.join(names)}; or set `schemes` to another{hint}")
    one = load_scenario(
        whole, {"schemes": [whole.schemes[names.index(scheme or names[0])]], "trials": trials or whole.trials}
    )
    start = first if evaluated else MAX_TRIALS + first
    if not 0 <= first < FIRST_SEARCH_TRIAL // 10 or (workers is not None and workers < 1) or trials == 0:
        raise InputError("the first trial is from 0 to 10¹⁴, and the trials and workers are at least 1")
    if start >= MAX_TRIALS and one.channel.shares_users():
        doubt = "these trials draw the same users as a run's, so a network can learn its test; set channel.holdout"
        warnings.warn(doubt, InputWarning, stacklevel=2)
    if one.schemes[0].prior.sees is Sees.TRUTH:
        warnings.warn("this scheme's prior is an oracle, so the data's prior is the truth", InputWarning, stacklevel=2)
    is_rebuilt = not one.schemes[0].estimator.has_magnitude and one.schemes[0].gives(Need.ORTHOGONAL)
    if is_rebuilt and (wanted is None or "y" in wanted):
        warnings.warn(f"this scheme's y is what its report rebuilds. {_FOR_COMPRESSORS}", InputWarning, stacklevel=2)
    plan = SamplePlan(one, wanted, single)
    return samples(plan, range(start, start + one.trials), workers, debug or needs_no_worker(plan, workers))


def _names(arrays: str | Iterable[str]) -> list[str]:
    names = [str(name).strip() for name in (arrays.split(",") if isinstance(arrays, str) else arrays)]
    if not any(names):
        raise InputError("name at least one array, as in H,y")
    return list(filter(None, names))


def write_dataset(
    path: Path, data: Iterable[Sample], config: str, scheme: str, progress: Callable[[int], None]
) -> None:
    """Each array with a leading axis of trials. One whose size varies is padded with zeros."""
    with (
        replacing(path) as temporary,
        DeferredErrors(temporary, "w+") as stream,
        h5py.File(stream, "w", track_order=True) as file,
    ):
        file.attrs.update(config=config, scheme=scheme, fddsim_version=__version__)
        for row, sample in enumerate(data):
            for name, values in sample.items():
                if name not in file:
                    chunk = (max(1, 2**14 // max(1, values.nbytes)), *(size or 1 for size in values.shape))
                    empty, unlimited = (0,) * len(chunk), (None,) * len(chunk)
                    file.create_dataset(name, empty, values.dtype, chunks=chunk, maxshape=unlimited, track_times=False)
                stored = file[name]
                stored.resize((row + 1, *map(max, stored.shape[1:], values.shape)))
                stored[row, *map(slice, values.shape)] = values
            if stream.error:
                break
            progress(row + 1)
