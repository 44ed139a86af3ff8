"""Mends two faults in how a GNU Radio graph connects Python blocks, by extending its methods.

A graph holds no reference to a Python block, and the process crashes if one is collected while it
is connected (GNU Radio's issue 3435). Nothing tells a block that its graph is gone, either. So each
graph holds our blocks, and the hierarchical blocks that may contain them, until it disconnects
them or is dropped itself.

A hierarchical block that passes a message port on counts as its own child, so that `set_log_level`
and `set_processor_affinity` recurse until the stack ends (3.10.5 to 3.10.12). Messages are
therefore connected straight to the blocks inside ours.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from typing import Any, ClassVar

from gnuradio import gr

Endpoint = tuple[Any, Any]  # A block and a port.
_Method = Callable[..., None]


class Held:
    """A block that the graphs which connect it keep alive."""

    # In `graph.connect(msquid_gr.recovery(...))`, Python fetches the plain method before it imports
    # this module. So blocks are kept here until a top block has called the extended one.
    early: ClassVar[list[Held]] = []
    is_early = True

    def keep_if_early(self) -> None:
        """Constructors call this."""
        if Held.is_early:
            Held.early.append(self)

    def message_endpoints(self, port: Any, partner_port: Any) -> list[Endpoint]:
        """Return what stands for a message port, when it is connected to a port of that name."""
        return [(self, port)]


def _edges(graph: Any) -> list[list[Any]]:
    """Return the graph's connections, each as the blocks at its ends that must be held."""
    return vars(graph).setdefault("_msquid_edges", [])


def _ends(graph: Any, points: tuple[Any, ...]) -> list[list[Any]]:
    blocks = [point if hasattr(point, "to_basic_block") else point[0] for point in points]
    edges = (
        [one for one in edge if isinstance(one, Held | gr.hier_block2) and one is not graph]
        for edge in list(itertools.pairwise(blocks)) or [tuple(blocks)]
    )
    return [edge for edge in edges if edge]


def _hold(graph: Any, *points: Any) -> None:
    _edges(graph).extend(ends := _ends(graph, points))
    if isinstance(graph, gr.top_block):
        Held.is_early = False
        Held.early = [one for one in Held.early if not any(one in edge for edge in ends)]


def _release(graph: Any, *points: Any) -> None:
    # Disconnecting a lone block leaves its messages connected, so its edges stay held.
    for edge in _ends(graph, points) if len(points) > 1 else []:
        if edge in _edges(graph):
            _edges(graph).remove(edge)


def _for_streams(method: _Method, note: _Method) -> _Method:
    @functools.wraps(method)
    def extended(graph: Any, *points: Any) -> None:
        method(graph, *points)
        note(graph, *points)

    return extended


def _for_messages(method: _Method, note: _Method) -> _Method:
    @functools.wraps(method)
    def extended(graph: Any, src: Any, srcport: Any, dst: Any = None, dstport: Any = None) -> None:
        ends = [src, srcport] if dst is None else [(src, srcport), (dst, dstport)]
        if not all(isinstance(end, tuple | list) and len(end) == 2 for end in ends):
            return method(graph, src, srcport, dst, dstport)  # It names the mistake.
        inner = (
            block.message_endpoints(port, other) if isinstance(block, Held) else [(block, port)]
            for (block, port), (_, other) in (ends, ends[::-1])
        )
        for source, target in itertools.product(*inner):
            method(graph, *source, *target)
        note(graph, *ends)

    return extended


gr.hier_block2.connect = _for_streams(gr.hier_block2.connect, _hold)
gr.hier_block2.disconnect = _for_streams(gr.hier_block2.disconnect, _release)
gr.hier_block2.msg_connect = _for_messages(gr.hier_block2.msg_connect, _hold)
gr.hier_block2.msg_disconnect = _for_messages(gr.hier_block2.msg_disconnect, _release)
