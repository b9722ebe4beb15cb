"""How well rule sets classify: the multiplexers, and two real tables beside a decision tree.

    python benchmarks/classification.py [multiplexers] [tables]

Every accuracy is on all of a multiplexer's inputs, or on a table's held-out rows.
"""

import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from scoring import heading, row
from sklearn import datasets
from sklearn.model_selection import train_test_split
from sklearn.tree import DecisionTreeClassifier

import pga

# Nothing in pga may be tuned on seeds or splits from 101 up.
MULTIPLEXER_SEEDS, SPLITS = range(101, 106), range(101, 121)
# The 20-multiplexer is learnt from so many of its 1,048,576 inputs.
SAMPLE = 20_000
GENERATIONS = 150


def learnt(rows: np.ndarray, labels: np.ndarray, **options: Any) -> pga.Result:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "table.csv")
        header = ",".join(f"x{column}" for column in range(rows.shape[1])) + ",class"
        np.savetxt(file, np.c_[rows, labels], "%.10g", ",", header=header, comments="")
        return pga.minimize("classification", file=file, **options)


def multiplexer(address_bits: int) -> tuple[np.ndarray, np.ndarray]:
    """Return every input, and the data bit that its first bits address."""
    size = address_bits + 2**address_bits
    numbers = np.arange(2**size)
    rows = np.stack([(numbers >> bit & 1).astype(np.int8) for bit in range(size)], axis=1)
    return rows, rows[numbers, address_bits + numbers % 2**address_bits]


def multiplexers() -> None:
    heading("multiplexer", "wholly right", "accuracy", "generations", "rules")
    for address_bits in 3, 4:
        rows, labels = multiplexer(address_bits)
        for kind in "xcs", "zcs", "gil":
            figures = []
            for seed in MULTIPLEXER_SEEDS:
                shown = np.random.default_rng(seed).permutation(len(rows))[:SAMPLE]
                stop = {"target": 0, "generations": GENERATIONS}
                result = learnt(rows[shown], labels[shown], algorithm=kind, stop=stop, seed=seed)
                accuracy = (result.x(rows) == labels).mean()
                figures.append((accuracy, result.generations, len(result.x)))
            accuracies, generations, rules = np.transpose(figures)
            right = f"{(accuracies == 1).sum()} of {len(figures)}"
            medians = (f"{np.median(each):.0f}" for each in (generations, rules))
            row(f"{rows.shape[1]} bits, {kind}", right, f"{accuracies.mean():.3%}", *medians)


def tables() -> None:
    heading("table", "accuracy", "standard error", "rules or leaves", "CPU seconds")
    for name, load in ("wine", datasets.load_wine), ("cancer", datasets.load_breast_cancer):
        rows, labels = load(return_X_y=True)
        for kind in "tree", "auto", "xcs", "zcs":
            figures = []
            for seed in SPLITS:
                shown, held, known, wanted = train_test_split(
                    rows, labels, test_size=0.3, random_state=seed, stratify=labels
                )
                start = time.process_time()
                if kind == "tree":
                    tree = DecisionTreeClassifier(random_state=seed).fit(shown, known)
                    found, size = tree.predict(held), tree.get_n_leaves()
                else:
                    # Nothing replaces a best that has no error, so the target only saves time.
                    stop = {"target": 0, "generations": 1000 if kind == "auto" else 20}
                    rules = learnt(shown, known, algorithm=kind, stop=stop, seed=seed).x
                    found, size = rules(held), len(rules) + 1
                figures.append(((found == wanted).mean(), size, time.process_time() - start))
            accuracies, sizes, seconds = np.transpose(figures)
            error = accuracies.std(ddof=1) / np.sqrt(len(figures))
            cells = f"{accuracies.mean():.1%}", f"{error:.1%}", f"{sizes.mean():.1f}"
            row(f"{name}, {kind}", *cells, f"{np.median(seconds):.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (multiplexers, tables)}
    if set(sys.argv[1:]) - set(parts):
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name]()
