"""From a table of indices, as text, a workbook or netCDF, to named monthly series."""
