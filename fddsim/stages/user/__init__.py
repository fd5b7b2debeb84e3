"""Users' own functions as stages."""
