"""The reasons for which an island stops or a run ends, as `Result.reason` gives them."""

FAILED = "failed"
CALLBACK, TARGET, STAGNATION = "callback", "target", "stagnation"
EVALUATIONS, GENERATIONS = "evaluations", "generations"
WALLTIME, STOP_FILE = "walltime", "stop-file"
#: Pauses by SIGINT, SIGTERM and SIGUSR1.
INTERRUPT, TERMINATED, SIGNAL = "interrupt", "terminated", "signal"
#: The island needed migrants from a neighbour that had stopped. This is never a run's reason.
STRANDED = "stranded"

#: Where masters halted or islands stopped for several reasons, the first listed is the run's.
PAUSES = (INTERRUPT, TERMINATED, SIGNAL, STOP_FILE, WALLTIME)
FINISHES = (CALLBACK, TARGET, STAGNATION, EVALUATIONS, GENERATIONS)
