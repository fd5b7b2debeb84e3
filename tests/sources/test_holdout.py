"""A holdout that leaves too few users on one side."""

from pathlib import Path

import pytest
from commandline import TINY, write_channels

from fddsim import InputError, load_scenario


@pytest.mark.parametrize(("model", "path"), [("file", "h.npz"), ("paths", "paths.csv")])
@pytest.mark.parametrize(
    ("users", "holdout", "K", "advice"),
    [
        (10, 0.01, 1, "channel.holdout: .* leaves 0 of the file's 10 users for runs, but K = 1; raise the holdout$"),
        (10, 0.99, 3, "leaves 0 of the file's 10 users for datasets, but K = 3; lower the holdout$"),
        (10, 0.2, 3, "leaves 2 .* raise the holdout, or lower K$"),
        (10, 0.01, 6, "lower K to 5 and set the holdout to 0.5, or remove it$"),
        (1, 0.5, 1, "; remove the holdout$"),
        (10, 0.5, 11, "K: K = 11, but the file has only 10 users"),
    ],
)
def test_the_advice_is_one_that_can_work(model, path, users, holdout, K, advice):
    write_channels("h.npz", (users, 4, 32), f_ul=2e9, f_dl=2.2e9)
    Path("paths.csv").write_text("user,aod_deg\n" + "".join(f"{user},{5 * user}\n" for user in range(users)))
    with pytest.raises(InputError, match=advice):
        load_scenario(TINY | {"K": K, "channel": {"model": model, "path": path, "holdout": holdout}})
