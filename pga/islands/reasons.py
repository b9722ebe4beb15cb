"""The reasons for which a run ends, as `Result.reason` gives them."""

FAILED = "failed"
WALLTIME, STOP_FILE = "walltime", "stop-file"
#: Pauses by SIGINT, SIGTERM and SIGUSR1.
INTERRUPT, TERMINATED, SIGNAL = "interrupt", "terminated", "signal"

#: Where masters halted or islands stopped for several reasons, the first listed is the run's.
PAUSES = (INTERRUPT, TERMINATED, SIGNAL, STOP_FILE, WALLTIME)
FINISHES = ("callback", "target", "stagnation", "evaluations", "generations")
