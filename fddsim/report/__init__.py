"""Statistics, tables, figures and exports of results."""
