"""A table's text, its layout and dates, to named series."""
