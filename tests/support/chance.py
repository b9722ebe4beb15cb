"""How many random cases a test tries. `make fuzz` sets PGA_FUZZ to try far more."""

import os


def seeds(count):
    return range(count * int(os.environ.get("PGA_FUZZ", 1)))
