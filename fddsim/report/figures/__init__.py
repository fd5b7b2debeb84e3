"""Figures of results, in Matplotlib or pgfplots."""
