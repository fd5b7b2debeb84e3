"""The flat SINRs at which one block of 4,000 bits in ten fails, against those measured with Sionna 2.2.0."""

import numpy as np
import pytest

from fddsim.downlink.blocks import block_errors

# In dB, from sionna.sys.PHYAbstraction for PDSCH table 2, by `python -m benchmarks.blocks`.
# It has no curves for MCS 0 and 1, and that of MCS 27 ends above 10%.
ABSTRACTION = {
    2: -1.65, 3: 0.05, 4: 1.65, 5: 3.65, 6: 4.75, 7: 6.05, 8: 6.35, 9: 7.85, 10: 8.05, 11: 9.45, 12: 10.55, 13: 11.05,
    14: 12.75, 15: 13.25, 16: 14.35, 17: 15.55, 18: 16.05, 19: 17.35, 20: 18.55, 21: 18.85, 22: 19.75, 23: 20.85,
    24: 22.15, 25: 22.95, 26: 23.85,
}  # fmt: skip

# In dB, from the LDPC decoder in sionna.phy.nr.utils.CodedAWGNChannelNR, where 4, 5 and 6 of 60 blocks failed.
DECODER = {4: 2.27, 20: 18.27, 27: 25.07}


def crosses_ten_percent(mcs, decibels, within):
    sinrs = 10 ** (np.array([decibels - within, decibels + within]) / 10)
    below, above = block_errors(sinrs, np.eye(2), 0.8)[:, mcs]
    return below > 0.1 > above


@pytest.mark.parametrize(("mcs", "decibels"), ABSTRACTION.items())
def test_flat_points_are_near_those_of_sionnas_abstraction(mcs, decibels):
    # Sionna interpolates MCS 4 between all blocks failing at 1.32 dB and none at 2.89 dB. Its decoder needs 2.27 dB.
    assert crosses_ten_percent(mcs, decibels, within=0.65 if mcs == 4 else 0.6)


@pytest.mark.parametrize(("mcs", "decibels"), DECODER.items())
def test_flat_points_are_near_those_of_sionnas_decoder(mcs, decibels):
    assert crosses_ten_percent(mcs, decibels, within=0.2)
