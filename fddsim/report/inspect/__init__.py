"""One trial as a picture: the method, stage by stage, for one user."""
