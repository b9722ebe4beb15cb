"""The share of scikit-learn's handwritten digits that a small perceptron gets wrong."""

import warnings

from sklearn.datasets import load_digits
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier

images, digits = load_digits(return_X_y=True)
train, test, train_digits, test_digits = train_test_split(
    images / 16, digits, train_size=500, random_state=0
)


def error(settings):
    network = MLPClassifier(
        [settings["neurons"]],
        activation=settings["activation"],
        learning_rate_init=settings["rate"],
        alpha=settings["decay"],
        batch_size=settings["batch"],
        max_iter=20,
        random_state=0,
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return 1 - network.fit(train, train_digits).score(test, test_digits)
