"""The writing of a result: the choice of format, tables and NetCDF."""
