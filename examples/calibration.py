"""Calibrate a model of a drug's concentration against measurements, with standard errors.

python examples/calibration.py
"""

import numpy as np

import pga

hours = np.array([0.25, 0.5, 1, 2, 3.5, 5, 7, 9, 12, 24])
# Made from a volume of 30 l and rates of 1.5 and 0.09 an hour, with noise of about 0.2 mg/l.
measured = np.array([3.4, 5.3, 7.9, 8.8, 8.4, 7.0, 6.1, 5.2, 3.7, 1.4])
DOSE = 320


def misfit(p):
    uptake, loss = p["uptake"], p["loss"]
    shape = np.exp(-loss * hours) - np.exp(-uptake * hours)
    return DOSE / p["volume"] * uptake / (uptake - loss) * shape - measured


space = pga.Mixed(
    {
        "volume": {"low": 5, "high": 100},
        "uptake": {"low": 0.5, "high": 20, "log": True},
        "loss": {"low": 0.001, "high": 0.4, "log": True},
    }
)
result = pga.minimize(misfit, space, residuals=True, stop=pga.Stop(evaluations=100), seed=1)
if pga.rank() == 0:
    print(result)
