"""The table of evaluations on disk: in parts while a run goes on, and then in its run file."""
