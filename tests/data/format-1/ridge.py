"""The objective of the stored run. It is slow enough to be journaled."""

import time


def value(x):
    time.sleep(0.002)
    if int(x[0] * 1e9) % 10 == 0:
        raise ValueError("diverged")
    return -(x**2).sum()
