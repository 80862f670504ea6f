import tomllib

import networkx as nx
import pytest
import tomli_w
from pydantic import ValidationError

from network.settings import StatisticalSettings as Settings
from network.topology import build_graph, check_topology

CHAIN = {(1, 7), (7, 2), (2, 3)}


@pytest.mark.parametrize(
    ("topology", "edges"),
    [
        ("none", set()),
        ("auto", CHAIN | {(1, 3)}),
        ("predecessor", CHAIN),
        ("predecessor-leader", CHAIN | {(1, 2), (1, 3)}),
        ("k-predecessors", CHAIN | {(1, 2), (7, 3)}),
        ("bidirectional", CHAIN | {(7, 1), (2, 7), (3, 2)}),
        ([[0, 1], [3, 1]], {(3, 1)}),
        (nx.DiGraph([(1, 2)]), {(1, 2)}),
        (nx.Graph([(1, 2)]), {(1, 2), (2, 1)}),
    ],
)
def test_edges_follow_the_order_of_the_lane(topology, edges):
    graph = build_graph(Settings(topology=topology), [1, 7, 2, 3], required=[(1, 3)])
    assert (set(graph.nodes), set(graph.edges)) == ({1, 2, 3, 7}, edges)


def test_a_graph_is_stored_as_edges():
    settings = Settings(topology=nx.star_graph(2))
    table = tomllib.loads(tomli_w.dumps(settings.model_dump(mode="json", exclude_none=True)))
    assert table["topology"] == [[0, 1], [0, 2], [1, 0], [2, 0]]
    assert Settings(**table) == settings


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"topology": "predecessor"}, r"lacks the edge \[0, 2\]"),
        ({"topology": "none"}, r"lacks the edge \[0, 1\] and 1 more"),
        ({"topology": [[0, 3]]}, "names car 3"),
        ({"link_outages": [{"sender": 5, "receiver": 1, "from_s": 0, "to_s": 1}]}, "names car 5"),
    ],
)
def test_missing_edges_and_unknown_cars_are_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        check_topology(Settings(**keys), 3, [(0, 1), (0, 2)])


@pytest.mark.parametrize(
    ("topology", "message"),
    [
        ("ring", "predecessor-leader"),
        ([[1, 1]], "two different cars"),
        ([0, 1], "pairs"),
        (nx.Graph([("a", "b")]), "car numbers"),
    ],
)
def test_a_malformed_topology_is_explained(topology, message):
    with pytest.raises(ValidationError, match=message):
        Settings(topology=topology)
