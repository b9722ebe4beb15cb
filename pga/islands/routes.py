"""Building the migration routes from the [migration] table."""

from pga.core.arrays import Array
from pga.core.errors import InputError, in_table
from pga.core.random import Key, Purpose
from pga.graphs.topology import Topology
from pga.islands.exchanges import MigrationRoute
from pga.islands.groups import TiledLinks
from pga.islands.links import Links, ShuffledLinks, edges_of
from pga.islands.migration import Migration


def draw_graphs(
    migration: Migration, islands: int | None, default: int, key: Key
) -> tuple[int, list[Array]]:
    """Return the number of islands, and the edges within a group and those between any groups.

    A user's function may draw its graph at random, so one rank calls this for all.
    """
    key, groups = key.at(Purpose.TOPOLOGY), migration.groups
    count = groups.count if groups else 1
    if islands and islands % count:
        raise InputError(f"{islands} islands do not make {count} equal groups.", "groups.count")
    with in_table("topology"):
        size, within = edges_of(
            migration.topology, islands and islands // count, -(-default // count), key
        )
    if groups is None:
        return size, [within]
    with in_table("groups.topology"):
        return size * count, [within, edges_of(groups.topology, count, count, key.at(1))[1]]


def make_routes(
    migration: Migration, islands: int, graphs: list[Array], key: Key
) -> list[MigrationRoute]:
    """Make the route within groups and, if there are groups, the one between them."""
    groups = migration.groups
    count = groups.count if groups else 1
    size = islands // count

    def tiled(route: int, topology: Topology, nodes: int, spacing: int) -> TiledLinks:
        def links(tile: int) -> Links:
            edges, own_key = graphs[route], key.at(Purpose.TRAVEL, route, tile)
            is_shuffled = topology.kind == "random"
            return ShuffledLinks(edges, own_key, nodes) if is_shuffled else Links(edges, own_key)

        return TiledLinks(links, nodes, spacing)

    within = tiled(0, migration.topology, size, 1)
    routes = [MigrationRoute(0, migration.interval, within, migration, key)]
    if groups:
        between = tiled(1, groups.topology, count, size)
        routes.append(MigrationRoute(1, groups.interval, between, migration, key.at(1)))
    return routes
