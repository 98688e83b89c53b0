"""Bytes become named arrays and tables of cells: folders, archives, text, workbooks, NumPy, MATLAB, HDF5."""
