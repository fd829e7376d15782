"""Routes of health, metrics, nodes and signing in."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from ictus_service.api.access import Caller, PathName, needs
from ictus_service.api.guard import cookie_name
from ictus_service.api.parts import CheckHealth, Cluster, Keyring, Log, Metrics
from ictus_service.errors import UnauthorizedError
from ictus_service.schemas.common import Health, Identity, Items, Node, SignIn

router = APIRouter(tags=["Operations"])
_SIGNED_IN_S = 30 * 86_400


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def liveness(health: CheckHealth) -> Health:
    """Answer while the process runs."""
    return health()


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses={503: {"model": Health, "description": "Alerts cannot be stored"}})
async def readiness(log: Log, health: CheckHealth, response: Response) -> Health:
    """Answer with 200 while the service is fit for new streams. Its models are warm before it answers at all."""
    if log.failing:
        response.status_code = 503
    return health()


@router.get("/metrics", response_class=PlainTextResponse, **needs("view"))
async def metrics(collector: Metrics) -> Response:
    """Give metrics to Prometheus."""
    return Response(await collector.render(), media_type="text/plain; version=0.0.4")


@router.get("/v1/nodes", **needs("view"))
async def list_nodes(cluster: Cluster) -> Items[Node]:
    """List the nodes of the cluster, or this one if it stands alone."""
    return Items(items=cluster.nodes())


@router.delete("/v1/nodes/{name}", status_code=204, response_class=Response, **needs("admin"))
async def dismiss_node(cluster: Cluster, name: PathName) -> None:
    """Stop reporting a dead node that will not come back."""
    await cluster.dismiss(name)


@router.get("/v1/session", **needs("ingest", "view", "admin"))
async def who_am_i(caller: Caller) -> Identity:
    """Tell who the caller is."""
    return caller


@router.post("/v1/session")
async def sign_in(keyring: Keyring, request: Request, response: Response, body: SignIn) -> Identity:
    """Keep a token in a cookie that scripts cannot read and other sites cannot use."""
    token = body.token.strip()
    if (identity := keyring.identify(token)) is None:
        raise UnauthorizedError("this token is not valid; ask the operator for one from 'ictus token create'")
    if identity.tokens_required:
        secure = request.scope["scheme"] == "https" or request.headers.get("origin", "").startswith("https:")
        response.set_cookie(cookie_name(request), token, _SIGNED_IN_S, secure=secure, httponly=True, samesite="strict")
    return identity


@router.delete("/v1/session", status_code=204, response_class=Response)
async def sign_out(request: Request, response: Response) -> None:
    """Delete the cookie."""
    response.delete_cookie(cookie_name(request), httponly=True, samesite="strict")
