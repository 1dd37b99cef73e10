"""The response for every file that the server sends."""

from aiohttp import hdrs, web
from aiohttp.abc import AbstractStreamWriter


class ExactFileResponse(web.FileResponse):
    """Sends the named file itself.

    aiohttp's own response prefers a copy beside it that ends in .gz or .br, however old that is,
    whenever the client accepts that encoding.
    """

    async def prepare(self, request: web.BaseRequest) -> AbstractStreamWriter | None:
        headers = request.headers.copy()
        headers.popall(hdrs.ACCEPT_ENCODING, None)
        return await super().prepare(request.clone(headers=headers))
