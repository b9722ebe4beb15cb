"""The files of a run: the HDF5 run file, the journal of evaluations, and the lease."""
