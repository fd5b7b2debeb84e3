"""The chance of a line of sight and the path loss (section 7.4). Distances are along the ground."""

import math

import numpy as np

from fddsim.channels.urban.parameters import Parameters

STREET_HEIGHT = 1.5  # of a user outdoors or on the ground floor
_SPEED_OF_LIGHT = 3e8  # as the standard rounds it


def line_of_sight_chance(tables: Parameters, outdoor_distance: np.ndarray, height: np.ndarray) -> np.ndarray:
    """Table 7.4.2-1."""
    near = 18 / np.maximum(outdoor_distance, 18)
    on_street = near + (1 - near) * np.exp(-outdoor_distance / tables.site["los_decay_m"])
    return np.minimum(on_street * (1 + _height_advantage(tables, outdoor_distance, height)), 1)


def environment_height(tables: Parameters, distance: np.ndarray, height: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """Note 1 of table 7.4.1-1, from uniform draws [2, ...]: 1 m, or one of 12, 15, … to 1.5 m below the user."""
    is_street = uniform[0] * (1 + _height_advantage(tables, distance, height)) < 1
    roofs = np.maximum((height - 13.5) // 3 + 1, 1)
    return np.where(is_street, 1.0, 12 + 3 * np.floor(uniform[1] * roofs))


def path_loss_db(
    tables: Parameters, distance: np.ndarray, height: np.ndarray, environment: np.ndarray, has_sight: np.ndarray
) -> np.ndarray:
    """Table 7.4.1-1, without shadowing or walls."""
    site, log_carrier = tables.site, math.log10(tables.carrier_ghz)
    rise = site["height_m"] - height
    turning = 4e9 * tables.carrier_ghz / _SPEED_OF_LIGHT * (site["height_m"] - environment) * (height - environment)
    log_range, log_turning = (np.log10(along**2 + rise**2) / 2 for along in (distance, turning))
    in_sight = site["los_constant"] + site["los_distance"] * log_range + 20 * log_carrier
    in_sight += (40 - site["los_distance"]) * np.maximum(
        log_range - log_turning, 0
    )  # 40 dB a decade past the breakpoint
    hidden = site["nlos_constant"] + site["nlos_distance"] * log_range + site["nlos_frequency"] * log_carrier
    hidden += site["nlos_height"] * (height - STREET_HEIGHT)
    return np.where(has_sight, in_sight, np.maximum(in_sight, hidden))


def _height_advantage(tables: Parameters, distance: np.ndarray, height: np.ndarray) -> np.ndarray:
    """The standard's C(d, h), by which users above 13 m see over an urban macro's roofs."""
    above = tables.site["high_users_gain"] * (np.maximum(height - 13, 0) / 10) ** 1.5
    hectometres = np.where(distance > 18, distance / 100, 0)
    return above * hectometres * hectometres**2 * np.exp(-distance / 150)
