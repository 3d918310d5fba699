"""The application: its pages, its routes, and the guard before them."""

import sys
from collections.abc import Sequence
from importlib.metadata import version
from importlib.resources import files

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.formparsers import MultiPartParser
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware
from starlette.responses import HTMLResponse

from childasr.errors import ChildASRError
from childasr.formats.page import template
from childasr.server import openai, schemas, sockets, uploads
from childasr.server.guards import Guard, Intake
from childasr.server.limits import Limits, Places
from childasr.server.refusals import error_response
from childasr.server.workers import Models, Workers


def create_app(
    models: Models,
    limits: Limits,
    token: str | None = None,
    is_public: bool = False,
    origins: Sequence[str] = (),
) -> FastAPI:
    # Starlette would write any upload of over a megabyte to a temporary file.
    MultiPartParser.spool_max_size = sys.maxsize
    in_progress = Places(limits.uploads, "uploads")
    app = FastAPI(
        title="childasr",
        version=version("childasr"),
        # FastAPI's own pages load their scripts from another site.
        docs_url=None,
        redoc_url=None,
        middleware=[
            *[Middleware(CORSMiddleware, origins, ["GET", "POST"], ["*"])] * bool(origins),
            Middleware(Guard, token, is_public, origins),
            Middleware(Intake, limits, in_progress),
        ],
        responses={"4XX": {"model": schemas.Refusal}},
        exception_handlers=dict.fromkeys(
            (ChildASRError, HTTPException, RequestValidationError), error_response
        ),
    )
    app.state.models, app.state.limits, app.state.workers = models, limits, Workers()
    app.state.live_readers = Places(limits.live_readers, "live readers")
    for routes in uploads, openai, sockets:
        app.include_router(routes.router)

    @app.get("/", include_in_schema=False)
    async def page() -> HTMLResponse:
        text = files(__package__).joinpath("passages.txt").read_text("utf-8")
        by_title = dict(passage.strip().split("\n", 1) for passage in text.split("\n\n\n"))
        return HTMLResponse(template("tutor.html").render(passages=by_title, limits=limits))

    @app.get("/docs", include_in_schema=False)
    async def docs() -> HTMLResponse:
        return HTMLResponse(template("routes.html").render(api=app.openapi(), limits=limits))

    @app.get("/health")
    async def health() -> schemas.Health:
        """The default model, and how many uploads and live readings are under way."""
        return schemas.Health(models.default, in_progress.taken, app.state.live_readers.taken)

    return app
