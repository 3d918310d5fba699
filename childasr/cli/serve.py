"""`childasr serve`."""

import gc
import logging
import os
import socket
import ssl
import sys
from argparse import Namespace

from childasr.errors import SettingError
from childasr.server.app import create_app
from childasr.server.connections import create_server
from childasr.server.guards import is_loopback, origin_of
from childasr.server.limits import Limits
from childasr.server.workers import Models, PrivateLog

logger = logging.getLogger(__name__)

_SHORTEST_TOKEN, _SWITCH_INTERVAL = 12, 0.0002


def serve(options: Namespace) -> int:
    host, token = options.host, options.token or os.environ.get("CHILDASR_TOKEN") or None
    certificate, key, is_public = options.certificate, options.key, not is_loopback(host)
    if is_public and len(token or "") < _SHORTEST_TOKEN:
        raise SettingError(
            f"Other machines can reach {host}, so it needs a token of at least {_SHORTEST_TOKEN} "
            "characters. Give it with --token, or in CHILDASR_TOKEN."
        )
    origins = [*map(origin_of, options.allow_origin)]
    if key and not certificate:
        raise SettingError("--key is of no use alone. Give its --certificate too.")
    try:
        if certificate:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key)
    except OSError as error:
        raise SettingError(
            f"{certificate}: cannot be used ({error}). Give a PEM certificate, and its --key."
        ) from error
    if is_public and not certificate:
        logger.warning(
            "Without --certificate, voices and the token cross the network unencrypted, and "
            "browsers on other machines will not allow the microphone."
        )
    with _listening(host, options.port) as listener:
        models, limits = Models(options.model, options.device, options.language), Limits()
        models.warm_up()
        gc.freeze()  # A collection among the models' millions of objects would stall every reader.
        # A live chunk gives up Python's lock at each of its many small steps, and by default would
        # wait 5 ms for an upload's thread to hand it back.
        sys.setswitchinterval(_SWITCH_INTERVAL)
        for handler in logging.getLogger("childasr").handlers:
            handler.addFilter(PrivateLog())
        app = create_app(models, limits, token, is_public, origins)
        server = create_server(app, limits, ssl_certfile=certificate, ssl_keyfile=key)
        scheme = "https" if certificate else "http"
        name = f"[{host}]" if ":" in host else host
        port, query = listener.getsockname()[1], "?token=YOUR_TOKEN" if token else ""
        logger.info(f"Open {scheme}://{name}:{port}/{query}  (Ctrl+C stops it)")
        server.run([listener])
    return 0


def _listening(host: str, port: int) -> socket.socket:
    """Bound before the models load, so that a port in use is reported at once."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except (OSError, OverflowError) as error:
        raise SettingError(
            f"Cannot listen on {host}, port {port} ({error}). Choose another with --port."
        ) from error
    # An event is a few bytes, and must not wait for more.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
