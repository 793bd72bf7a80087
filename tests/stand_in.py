"""A loopback stand-in for PSL's servers, NCEI's and the buckets, with their paths and faults."""

import re
import threading
import time
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
from provider_files import ProviderFiles, Refusal

DAILY_HOSTS = {
    "ncei": "/data/sea-surface-temperature-optimum-interpolation/v2.1/access/avhrr/",
    "aws": "/data/v2.1/avhrr/",
    "google": "/noaa-cdr-sea-surface-temp-optimum-interpolation/data/v2.1/avhrr/",
}
MONTHLY_HOST = (
    r"(/pub/data/cmb/ersst/v5/netcdf/ersst\.v5"
    r"|/data/sea-surface-temperature-extended-reconstructed/v6/access/ersst\.v6)"
    r"\.(\d{4})(\d\d)\.nc"
)


class StandIn(ProviderFiles):
    """A request's fault is the next of `faults`, else by route in `always`, else `fault_for` it.

    The routes are "subset", "whole", "monthly" and those of DAILY_HOSTS. Replies are cut at
    `longest_reply` bytes. `tables` has the bytes of further files, by their paths.
    """

    def __init__(self):
        super().__init__()
        self.faults, self.always, self.requests, self.ranges = [], {}, [], []
        self.statuses, self.tables = [], {}
        self.fault_for = lambda path: None
        self.longest_reply = None
        self.has_ranges = self.has_tags = self.states_length = True
        self.lock = threading.Lock()

    def __enter__(self):
        self.http = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self.http.stand_in = self
        self.url = f"http://127.0.0.1:{self.http.server_port}"
        threading.Thread(target=self.http.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.http.shutdown()
        self.http.server_close()


class _Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def do_GET(self):
        stand_in, url = self.server.stand_in, urlsplit(self.path)
        route = "subset" if url.path.startswith("/thredds/ncss/grid/Datasets/") else "whole"
        route = next(
            (host for host, root in DAILY_HOSTS.items() if url.path.startswith(root)), route
        )
        route = "monthly" if re.fullmatch(MONTHLY_HOST, url.path) else route
        with stand_in.lock:
            stand_in.requests.append(self.path)
            stand_in.authorization = self.headers["Authorization"]
            stand_in.ranges.append(self.headers["Range"])
            fault = stand_in.faults.pop(0) if stand_in.faults else stand_in.always.get(route)
            fault = fault or stand_in.fault_for(self.path)
            if fault == "hang-up":
                return
            try:
                status, body, headers = self._reply(stand_in, url, route, fault)
            except Refusal as refusal:
                status, body, headers = refusal.args[0], b"refused", {}
            stand_in.statuses.append(status)
        self.send_response(status)
        if stand_in.states_length and fault not in ("cut", "cut-classic"):
            headers["Content-Length"] = len(body)
        for name, value in headers.items():
            self.send_header(name, str(value))
        self.end_headers()
        if fault in ("cut", "cut-classic", "short", "stall"):
            body = body[: 9 * len(body) // 10]
        try:
            self.wfile.write(body[: stand_in.longest_reply])
        except ConnectionError:
            return
        if fault == "stall":
            time.sleep(3)

    def _reply(self, stand_in, url, route, fault):
        if self.headers["User-Agent"].startswith("python-requests"):
            raise Refusal(403)
        if isinstance(fault, int):
            raise Refusal(fault)
        if isinstance(fault, tuple):
            return fault[0], b"slow down", {"Retry-After": fault[1]}
        if fault in ("html", "empty"):
            return 200, b"<html><body>Maintenance</body></html>" * (fault == "html"), {}
        core = r"/noaa-nws-ncep-core/grib/month/pgb/(\d{4})/pgb\.\1(\d\d)\.(idx|grb)"
        if url.path in stand_in.tables:
            body = stand_in.tables[url.path]
        elif match := re.fullmatch(core, url.path):
            index, records = stand_in.grib(np.datetime64(f"{match[1]}-{match[2]}"))
            body = index if match[3] == "idx" else records
        elif match := re.fullmatch(MONTHLY_HOST, url.path):
            body = stand_in.monthly_file(np.datetime64(f"{match[2]}-{match[3]}"))
        elif route in DAILY_HOSTS:
            body = stand_in.daily_file(url.path.removeprefix(DAILY_HOSTS[route]))
        elif route == "subset" or url.path.startswith("/Datasets/"):
            query = dict(parse_qsl(url.query)) if route == "subset" else None
            body = stand_in.netcdf(url.path.partition("/Datasets/")[2], query, fault)
        else:
            raise Refusal(404)
        if fault == "mid-rewrite":
            body = body[:64] + bytes(len(body) - 64)
        tag = f'"{zlib.crc32(body)}"'
        headers = {"ETag": tag} if stand_in.has_tags else {}
        if stand_in.has_tags and self.headers["If-None-Match"] == tag:
            return 304, b"", headers
        same = self.headers["If-Range"] in (None, tag)
        if self.headers["Range"] and same and stand_in.has_ranges and fault != "no-ranges":
            start, end = self.headers["Range"].removeprefix("bytes=").split("-")
            part = body[int(start) : int(end or len(body)) + 1]
            if not part:
                raise Refusal(416)
            span = f"bytes {start}-{int(start) + len(part) - 1}/{len(body)}"
            return 206, part, headers | {"Content-Range": span}
        return 200, body, headers
