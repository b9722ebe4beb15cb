"""Job scripts for Slurm, PBS, Torque and one machine: `pga job`."""
