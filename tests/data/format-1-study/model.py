def size(x):
    return len(x) + x(0.5) ** 2


def named(x):
    return x["rate"] + len(x["act"])


def first(x):
    return x[0] - x[-1]
