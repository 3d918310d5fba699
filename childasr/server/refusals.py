"""Errors as the server gives them, which is in the form that OpenAI's clients read."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict
from starlette.requests import HTTPConnection, Request
from starlette.responses import JSONResponse

from childasr.errors import InputError

BAD_INPUT, TOO_SLOW, TOO_LARGE, BUSY = 400, 408, 413, 503
_PROBLEMS_NAMED, _LONGEST_NAME = 10, 100


class Fields(BaseModel):
    """Of a form or a message. One that is not declared is refused."""

    model_config = ConfigDict(extra="forbid")


def error_data(error: Exception) -> dict[str, Any]:
    status, message = getattr(error, "status_code", BAD_INPUT), getattr(error, "detail", str(error))
    if isinstance(error, RequestValidationError):
        message = f"{described(error.errors(), depth=1)} /docs lists the fields."
    kind = "server_error" if status >= 500 else "invalid_request_error"
    message = message.encode(errors="replace").decode()
    return {"error": {"message": message, "type": kind, "param": None, "code": status}}


async def error_response(connection: HTTPConnection, error: Exception) -> JSONResponse:
    status = (data := error_data(error))["error"]["code"]
    headers = {BUSY: {"Retry-After": "5"}, 401: {"WWW-Authenticate": "Bearer"}}.get(status)
    return JSONResponse(data, status, headers)


def described(problems: Iterable[Mapping[str, Any]], depth: int = 0) -> str:
    """pydantic's errors, by the field that is named at this `depth` of their locations."""
    causes = {
        str((*problem["loc"], "The message")[depth])[:_LONGEST_NAME]: (
            "there is no such field" if problem["type"] == "extra_forbidden" else problem["msg"]
        )
        for problem in problems
    }
    return " ".join([f"{name}: {cause}." for name, cause in causes.items()][:_PROBLEMS_NAMED])


def check_query(connection: HTTPConnection) -> None:
    for name in connection.query_params.keys() - {"token"}:
        raise InputError(f"{name}: the address takes only a token. Send it in the form or message.")


async def check_form(request: Request) -> None:
    """Refuse what FastAPI would pass over: a field in the address, and one that comes twice."""
    check_query(request)
    for name, count in Counter(name for name, _ in (await request.form()).multi_items()).items():
        if count > 1 and not name.endswith("[]"):
            raise InputError(f"{name}: is given {count} times. Send it once.")
