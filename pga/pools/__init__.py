"""Where an evaluation runs: on this rank, a worker, a child process or a simulated clock."""
