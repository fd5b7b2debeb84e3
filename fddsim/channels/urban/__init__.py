"""The urban macro and street canyon of 3GPP TR 38.901, sections 7.4 and 7.5.

`drop` places the users, `large_scale` draws their spreads, and `clusters` and `rays` follow. `serving` joins them
to find each user's sector, and `scattering` is what that sector's array sees.
Lengths are in metres and angles in degrees. DS is the delay spread; ASD, ASA, ZSD and ZSA are the spreads of azimuth
and zenith at departure and arrival.
"""
