"""A rank's operating-system process: launching, signals, environment and children."""
