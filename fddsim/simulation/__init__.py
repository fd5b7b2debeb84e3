"""One trial: the users, the air and the base station, round by round, and what is measured of them."""
