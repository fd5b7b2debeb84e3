"""How each tool lays out its own array of channels, and numbers its antennas."""

from typing import NamedTuple

Axes = tuple[str | int, ...]  # a name for each axis, or the index to pick on it


class Tool(NamedTuple):
    """Of several base stations the first is taken."""

    sends: list[Axes]  # where the base station sends
    receives: list[Axes]
    antenna_order: tuple[str, ...] = ()  # from the slowest axis to the fastest, where it is not ours
    rows_upward: bool = False  # ours count from the top
    sends_by_default: bool = False  # it then receives only on an uplink that fits in no other way


TOOLS = {
    "sionna": Tool(
        [("batch", "users", "user_antennas", 0, "antennas", "times", "subcarriers")],
        [("batch", 0, "antennas", "users", "user_antennas", "times", "subcarriers")],
    ),
    "sionna_rt": Tool(
        [("users", "user_antennas", 0, "antennas", "times", "subcarriers")],
        [(0, "antennas", "users", "user_antennas", "times", "subcarriers")],
    ),
    "deepmimo": Tool(
        [("users", "user_antennas", "antennas", "subcarriers", *times) for times in ([], ["times"])],
        [("users", "antennas", "user_antennas", "subcarriers", *times) for times in ([], ["times"])],
        antenna_order=("rows", "columns"),
        rows_upward=True,
        sends_by_default=True,
    ),
    "quadriga": Tool(
        [("user_antennas", "antennas", "subcarriers", *times, "users") for times in ([], ["times"])],
        [("antennas", "user_antennas", "subcarriers", *times, "users") for times in ([], ["times"])],
        antenna_order=("columns", "rows", "polarizations"),
        rows_upward=True,
    ),
    "matlab": Tool(
        [("subcarriers", "times", "user_antennas", "antennas", "users")],
        [("subcarriers", "times", "antennas", "user_antennas", "users")],
    ),
}


def tool_named(layout: str | None) -> Tool:
    """Without a layout, the antennas are numbered as ours are."""
    return TOOLS[layout] if layout else Tool([], [])
