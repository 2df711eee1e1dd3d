"""Opens a Rerun file in Rerun's own viewer: on loopback only, with its analytics off."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
import socket
import subprocess
import webbrowser
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlencode

import rerun as rr
import rerun_cli

_HOST = "127.0.0.1"
MEMORY_LIMIT_BYTES = 2**31  # about what the viewer takes in a browser
# Not the command `rerun`: that is a wrapper, which would leave the program running when it is stopped.
_PROGRAM = Path(rerun_cli.__file__).with_name("rerun")


def has_display() -> bool:
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def usable_port(port: int) -> int:
    """`port`, or a free one for 0."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((_HOST, port))
        except OSError as error:
            raise OSError(f"cannot serve on port {port} ({error.strerror}): name another, or none") from None
        return probe.getsockname()[1]


def show_in_window(path: Path, scratch: Path) -> None:
    """Returns when the window is closed."""
    # A configuration of its own, so that the user's choice for other uses of Rerun stays as it is.
    environment = os.environ | {"XDG_CONFIG_HOME": str(scratch)}
    if subprocess.run([_PROGRAM, "analytics", "disable"], env=environment, capture_output=True).returncode:
        raise OSError("Rerun's viewer does not start here; try --web, or --save FILE.rrd")
    options = f"--bind={_HOST}", f"--port={usable_port(0)}", f"--memory-limit={MEMORY_LIMIT_BYTES}B"
    if status := subprocess.run([_PROGRAM, *options, path], env=environment).returncode:
        raise OSError(f"Rerun's viewer ended with status {status}; try --web, or --save FILE.rrd")


def serve_to_browser(path: Path, port: int) -> None:
    """Serves the viewer on `port` and the file on another, until interrupted."""
    origin, secret = (
        f"http://{_HOST}:{port}",
        f"/{secrets.token_hex(8)}.rrd",
    )  # from the machine's other users

    class OneFile(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            if self.path != secret:
                return self.send_error(404)
            self.send_response(200)
            self.send_header("Access-Control-Allow-Origin", origin)
            self.send_header("Content-Length", str(path.stat().st_size))
            self.end_headers()
            with path.open("rb") as file, contextlib.suppress(ConnectionError):
                shutil.copyfileobj(file, self.wfile)

        def log_message(self, *_: object) -> None:
            pass

    rr.serve_web_viewer(bind_ip=_HOST, web_port=port, open_browser=False)
    with ThreadingHTTPServer((_HOST, 0), OneFile) as server:
        query = {"url": f"http://{_HOST}:{server.server_port}{secret}", "analytics": "off"}
        address = f"{origin}/?{urlencode(query, safe=':/')}"
        print(f"The viewer is at {address}\nCtrl-C ends it.", flush=True)
        if has_display():
            webbrowser.open(address)
        server.serve_forever()
