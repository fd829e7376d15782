"""Passing a request on to the node of a cluster that can answer it."""

from urllib.parse import quote

from starlette.requests import Request
from starlette.responses import Response

from ictus_service.api.bodies import respond
from ictus_service.cluster import FORWARDED, Cluster


class AnsweredElsewhere(Exception):
    """Carries another node's response out of a route."""

    def __init__(self, response: Response) -> None:
        self.response = response


async def defer_to(node: str | None, request: Request, cluster: Cluster) -> None:
    """Have `node` answer instead, if it is another member of the cluster."""
    if node is None or node == cluster.node or request.scope.get(FORWARDED):
        return
    target = f"{quote(request.scope['path'])}?{request.scope['query_string'].decode('latin-1')}"
    if reply := await cluster.forward(node, request.method, target, await request.body(), caller=request.user.name):
        raise AnsweredElsewhere(respond(reply.body, None, status=reply.status, headers=reply.headers))
