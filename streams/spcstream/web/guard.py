"""What every request passes, and how a refusal is answered."""

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from pydantic import ValidationError

from spccharts.errors import InputError, explain
from spcstream.http_log import keep_requests_out_of_the_log
from spcstream.kafka.errors import DeliveryError, RightsError
from spcstream.process import is_loopback
from spcstream.service import KeyReusedError
from spcstream.store.database import StorageError
from spcstream.web.access import Access
from spcstream.web.requests import refusal

_HEADERS = {
    # plotly styles what it draws; scripts come from this server alone.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def guard(access: Access) -> Middleware:
    keep_requests_out_of_the_log()

    @web.middleware
    async def middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            _refuse_other_sites(request, is_locked=access.is_locked)
            access.admit(request)
            response: web.StreamResponse = await handler(request)
        except web.HTTPException as error:
            response = refusal(error.status, error.text or error.reason)
            response.headers.update({n: error.headers[n] for n in ("Allow",) if n in error.headers})
            if error.status == 401 and _wants_a_page(request):
                response = access.sign_in_page(str(request.rel_url))
            # With Basic, a browser shows its own dialogue, which suits only the token.
            if error.status == 401:
                scheme = "Bearer" if access.has_keys else "Basic"
                response.headers["WWW-Authenticate"] = f'{scheme} realm="spcstream"'
        except StorageError as error:
            response = refusal(507, f"{error}; nothing of this request was counted")
        except (DeliveryError, RightsError, TimeoutError) as error:
            response = refusal(503, str(error) or "it took too long")
        except ValidationError as error:
            response = refusal(400, explain(error))
        except InputError as error:
            response = refusal(409 if isinstance(error, KeyReusedError) else 400, str(error))
        response.headers.update(
            {n: text for n, text in _HEADERS.items() if n not in response.headers}
        )
        return response

    return middleware


def _refuse_other_sites(request: web.Request, *, is_locked: bool) -> None:
    host, origin = request.headers.get("Host", ""), request.headers.get("Origin")
    # Without this, another site could point its own name at this address and count as us.
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    if not is_locked and not is_loopback(name):
        raise web.HTTPForbidden(text="without a key or a token, only localhost may be the Host")
    foreign = request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
    followed_link = request.method == "GET" and request.headers.get("Sec-Fetch-Dest") == "document"
    if (origin is not None and origin.partition("://")[2] != host) or (
        foreign and not followed_link
    ):
        raise web.HTTPForbidden(text="other sites' pages may not use this server")


def _wants_a_page(request: web.Request) -> bool:
    return request.method == "GET" and "text/html" in request.headers.get("Accept", "")
