"""Draw the built-in topologies from the edges that pga uses: python gallery.py [OUT.png]"""

import sys
from pathlib import Path

import networkx as nx
import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import pga
from pga.islands.links import Links, ShuffledLinks, edges_of

ONE_WAY, TWO_WAY, ISLAND = "#c8551b", "#8496a8", "#1f4e79"


def circle(count):
    angles = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.sin(angles), np.cos(angles)])


def lattice(rows, columns, height=0.8):
    return [(x, y) for y in np.linspace(height, -height, rows) for x in np.linspace(-1, 1, columns)]


CUBE = [
    (1.3 * (i & 1) + 0.6 * (i >> 2) - 0.95, 1.3 * (i >> 1 & 1) + 0.5 * (i >> 2) - 0.9)
    for i in range(8)
]
TREE = [(0, 0.85), (-0.62, 0), (0.62, 0), *((x, -0.85) for x in (-0.95, -0.3, 0.3, 0.95))]

# A title, the setting, and where each island is drawn.
PANELS = [
    ("ring", "ring", circle(8)),
    ("two-way-ring", "two-way-ring", circle(8)),
    ("complete", "complete", circle(8)),
    ("star", "star", [(0, 0), *circle(7)]),
    ("none", "none", circle(8)),
    ("grid", "grid", lattice(3, 4)),
    ("torus", "torus", lattice(3, 4)),
    ("hypercube", "hypercube", CUBE),
    ("ladder", "ladder", lattice(2, 4, height=0.4)),
    ("injection-tree", "injection-tree", TREE),
    ("circulant, offsets [1, 2]", "circulant", circle(8)),
    ("circulant, offsets [2, 3]", {"kind": "circulant", "offsets": [2, 3]}, circle(8)),
    ("random-regular", "random-regular", circle(10)),
    ("small-world", "small-world", circle(10)),
    ("random (one migration)", "random", circle(8)),
]


def graph_of(setting, islands):
    """Who sends to whom at the first migration."""
    topology, key = pga.Migration(topology=setting).topology, pga.Key(1)
    _, edges = edges_of(topology, islands, 1, key)
    links = ShuffledLinks(edges, key, islands) if setting == "random" else Links(edges, key)
    return nx.DiGraph({island: links.targets(island, 0) for island in range(islands)})


def draw(axes, title, setting, places):
    graph = graph_of(setting, len(places))
    places = dict(enumerate(np.array(places, float)))
    for source, target in graph.edges:
        is_two_way = graph.has_edge(target, source)
        if is_two_way and source > target:
            continue
        # A straight line would hide a torus's wrapping edges behind the others.
        wraps = setting == "torus" and np.linalg.norm(places[source] - places[target]) > 1
        nx.draw_networkx_edges(
            graph,
            places,
            [(source, target)],
            ax=axes,
            node_size=260,
            width=1.2,
            edge_color=TWO_WAY if is_two_way else ONE_WAY,
            arrowstyle="-" if is_two_way else "-|>",
            connectionstyle=f"arc3,rad={0.28 if wraps else 0}",
        )
    nx.draw_networkx_nodes(graph, places, ax=axes, node_size=230, node_color=ISLAND)
    nx.draw_networkx_labels(graph, places, ax=axes, font_size=8, font_color="white")
    axes.set(xlim=(-1.3, 1.3), ylim=(-1.2, 1.2), aspect="equal")
    axes.set_title(title, fontsize=11)
    axes.set_axis_off()


def main(output):
    figure = Figure(figsize=(11, 7.2), layout="constrained")
    for axes, panel in zip(figure.subplots(3, 5).flat, PANELS, strict=True):
        draw(axes, *panel)
    figure.supxlabel("Arrows are one-way edges; grey lines carry migrants both ways.", fontsize=10)
    figure.savefig(output, dpi=100)
    with Image.open(output) as picture:
        small = picture.convert("RGB").quantize(64)  # a third of the size
    small.save(output, optimize=True)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).with_name("gallery.png"))
