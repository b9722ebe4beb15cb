"""The objectives of the specimen runs in this folder."""


def design(p):
    return (p["x"] - 1) ** 2 + abs(p["n"] - 3) + p["size"] / 64 + (p["shape"] != "round")


def two_designs(p):
    return design(p), (p["x"] + 1) ** 2 + 16 / p["size"]


def bowl(x):
    return ((x - 3) ** 2).sum()


def named_bowl(p):
    return sum(value * value for value in p.values())
