"""A loopback stand-in for PSL's servers, NCEI's and the buckets, with a planted signal and faults.

It has the providers' paths, query parameters, grids and attributes. Outside 5S-5N, a whole file's
cells are left unwritten, which keeps it small, but for ERSST's.
"""

import datetime
import re
import tempfile
import threading
import time
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple
from urllib.parse import parse_qsl, urlsplit

import netCDF4
import numpy as np
import xarray as xr

MISSING = np.float32(-9.96921e36)
DEPTHS = [*range(5, 226, 10), 238, 262, 303, 366, 459, 584, 747, 949, 1193, 1479, 1807, 2174]
DEPTHS += [2579, 3016, 3483, 3972, 4478]
PRESSURES = [1000, 925, 850, 700, 600, 500, 400, 300, 250, 200, 150, 100, 70, 50, 30, 20, 10]
SUBSET_PARAMETERS = {"var", "north", "south", "west", "east", "horizStride", "time_start"}
SUBSET_PARAMETERS |= {"time_end", "timeStride", "time", "temporal", "vertCoord", "accept"}


def signal(days):
    """The planted ENSO, in degC at its eastern Pacific centre."""
    years = np.asarray(days, "datetime64[D]").astype(float) / 365.25
    return np.sin(2 * np.pi * years / 1.5) + 0.5 * np.sin(2 * np.pi * years / 0.75 + 1)


def sst(days, lon):
    season = np.cos(2 * np.pi * np.asarray(days, "datetime64[D]").astype(float) / 365.25)
    warmth = np.exp(-(((lon - 240) / 45) ** 2))
    return 29 - 4 * warmth + np.outer(signal(days) + season, warmth)


def thermocline(days, lon):
    return 170 - 0.6 * (lon % 280 - 120) + 12 * np.outer(signal(days), np.tanh((lon - 200) / 20))


def wind(days, lon):
    return (
        -6
        + np.cos(np.radians(lon))
        + 3 * np.outer(signal(days), np.exp(-(((lon - 180) / 35) ** 2)))
    )


def ersst(days, lat, lon):
    """By (time, lat, lon): the equator's SST, a warming, and seeded weather further out."""
    days, weather = np.asarray(days, "datetime64[D]"), []
    for day in days:
        waves = np.random.default_rng(day.astype(int) + 10**5).normal(0, 0.1, (2, 4, 4))
        east = np.radians(np.outer(np.arange(4), lon))
        north = np.cos(np.outer(lat, np.arange(4)) / 15 + 1)
        weather.append(north @ (waves[0] @ np.cos(east) + waves[1] @ np.sin(east)))
    near = np.exp(-((lat[:, None] / 15) ** 4))
    far = 28 * np.cos(np.radians(lat[:, None])) ** 2 + days.astype(float)[:, None, None] / 40_000
    return near * sst(days, lon)[:, None] + (1 - near) * (far + np.array(weather))


class Product(NamedTuple):
    variable: str
    units: str
    lat: np.ndarray
    lon: np.ndarray
    levels: list
    time_unit: str


OISST = Product(
    "sst", "degC", np.arange(-89.875, 90, 0.25), np.arange(0.125, 360, 0.25), [], "days"
)
GODAS = Product("pottmp", "K", np.linspace(-74.5, 64.499, 418), np.arange(0.5, 360), DEPTHS, "days")
R1 = Product("uwnd", "m/s", np.arange(90, -91, -2.5), np.arange(0, 360, 2.5), PRESSURES, "hours")
ERSST = Product("sst", "degC", np.arange(88.0, -89, -2), np.arange(0.0, 360, 2), [], "days")
FILES = {
    r"noaa\.ersst\.v[56]/sst\.mnmean\.nc": (ERSST, "M"),
    r"noaa\.oisst\.v2\.highres/sst\.day\.mean\.(\d{4})\.nc": (OISST, "D"),
    r"noaa\.oisst\.v2\.highres/sst\.mon\.mean\.nc": (OISST, "M"),
    r"godas/pottmp\.(\d{4})\.nc": (GODAS, "M"),
    r"ncep\.reanalysis/Dailies/pressure/uwnd\.(\d{4})\.nc": (R1, "D"),
    r"ncep\.reanalysis/Monthlies/pressure/uwnd\.mon\.mean\.nc": (R1, "M"),
}


class Refusal(Exception):
    pass


DAILY_HOSTS = {
    "ncei": "/data/sea-surface-temperature-optimum-interpolation/v2.1/access/avhrr/",
    "aws": "/data/v2.1/avhrr/",
    "google": "/noaa-cdr-sea-surface-temp-optimum-interpolation/data/v2.1/avhrr/",
}


MONTHLY_HOST = r"/pub/data/cmb/ersst/v([56])/netcdf/ersst\.v\1\.(\d{4})(\d\d)\.nc"


class FakeClock:
    """Waiting takes no time, and is remembered."""

    def __init__(self, start=None):
        self.time, self.waits = datetime.datetime.now(datetime.UTC), []
        if start:
            self.set(start)

    def set(self, day):
        self.time = datetime.datetime.fromisoformat(day).replace(tzinfo=datetime.UTC)

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.waits.append(round(seconds, 3))
        self.time += datetime.timedelta(seconds=seconds)


class StandIn:
    """A request's fault is the next of `faults`, else by route in `always`, else `fault_for` it.

    The routes are "subset", "whole", "monthly" and those of DAILY_HOSTS. `revised` adds to the
    values of the steps whose dates start with its keys. Replies are cut at `longest_reply` bytes.
    `months_late` holds back a variable, or "ersst", on PSL's servers.
    """

    def __init__(self):
        self.first_day = np.datetime64("2020-01-01")
        self.last_day = np.datetime64("2026-08-31")
        self.reanalysis_end = np.datetime64("2026-03-17")
        self.ersst, self.months_late = ersst, {}
        self.missing_days, self.revised, self.real_days = [], {}, {}
        self.faults, self.always, self.requests, self.ranges = [], {}, [], []
        self.fault_for = lambda path: None
        self.longest_reply, self.most_steps = None, 62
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

    def steps(self, product, unit, year):
        last = min(self.last_day, self.reanalysis_end) if product is R1 else self.last_day
        # Reanalysis 1 is given a last, partial month; the others publish whole months only.
        stop = (last + 1).astype(f"M8[{unit}]") + (
            product is R1 and unit == "M" and last < self.last_day
        )
        first = np.datetime64("1948") if product is ERSST else self.first_day
        stop -= self.months_late.get("ersst" if product is ERSST else product.variable, 0)
        steps = np.arange(first.astype(f"M8[{unit}]"), stop).astype("M8[D]")
        steps = steps[~np.isin(steps, np.array(self.missing_days, "M8[D]"))]
        return steps[steps.astype("M8[Y]") == np.datetime64(year)] if year else steps

    def netcdf(self, path, query, fault):
        matches = ((re.fullmatch(p, path), served) for p, served in FILES.items())
        match, (product, unit) = next((m for m in matches if m[0]), (None, (None, None)))
        steps = self.steps(product, unit, match[1] if match.groups() else None) if match else []
        if not len(steps):
            raise Refusal(404)
        lat, lon, levels = product.lat, product.lon, product.levels
        if query is not None:
            steps, lat, lon, levels = self._subset(product, query, steps)
        if fault == "single":
            steps = steps[-1:]
        if fault == "coarse":
            lon = lon[::2]
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "reply.nc"
            classic = fault == "cut-classic" or (query or {}).get("accept") in ("netcdf", "netcdf3")
            with netCDF4.Dataset(
                file, "w", format="NETCDF3_CLASSIC" if classic else "NETCDF4"
            ) as out:
                out.history = f"request {len(self.requests)}" if query else "whole"
                variable = _define(out, product, steps, lat, lon, levels, query is not None)
                variable.units = "furlongs" if fault == "units" else product.units
                self._fill(variable, product, unit, steps, lat, lon, levels, fault)
            return file.read_bytes()

    def _subset(self, product, query, steps):
        if query.keys() - SUBSET_PARAMETERS or query.get("var") != product.variable:
            raise Refusal(400)
        if "time_start" in query:
            start, end = (
                np.datetime64(query[k].removesuffix("Z")) for k in ("time_start", "time_end")
            )
            seconds = (np.asarray(t, "M8[s]").astype(float) for t in (steps, start, end))
            steps = steps[_cells_between(*seconds, 86400)]
        else:
            steps = steps[-1:]
        levels = [n for n in product.levels if n == float(query.get("vertCoord", n))]
        if not steps.size or (product.levels and not levels):
            raise Refusal(400)
        if product is OISST and steps.size > self.most_steps:
            raise Refusal(502)
        lat, lon = (
            axis[_cells_between(axis, float(query[low]), float(query[high]))]
            for axis, low, high in ((product.lat, "south", "north"), (product.lon, "west", "east"))
        )
        return steps, lat, lon, levels

    def _revision(self, day):
        return sum(change for start, change in self.revised.items() if str(day).startswith(start))

    def daily_file(self, name):
        """A day of OISST as NCEI has it. The newest two weeks are preliminary."""
        match = re.fullmatch(
            r"(\d{4})(\d\d)/oisst-avhrr-v02r01\.\1\2(\d\d)(_preliminary)?\.nc", name
        )
        day = np.datetime64("-".join(match.groups()[:3])) if match else None
        if match and not match[4] and str(day) in self.real_days:
            return self.real_days[str(day)].read_bytes()
        if day not in self.steps(OISST, "D", None) or bool(match[4]) != (day > self.last_day - 14):
            raise Refusal(404)
        out = netCDF4.Dataset("day.nc", "w", memory=1)
        axes = {
            "time": (
                [(day - np.datetime64("1978-01-01")).astype(float)],
                "days since 1978-01-01 12:00:00",
            ),
            "zlev": ([0], "meters"),
            "lat": (OISST.lat, "degrees_north"),
            "lon": (OISST.lon, "degrees_east"),
        }
        for axis, (values, units) in axes.items():
            out.createDimension(axis, len(values))
            variable = out.createVariable(axis, "f4", (axis,))
            variable[:], variable.units = values, units
        out["zlev"].positive = "down"
        for field, values in (("anom", 0.5), ("sst", sst([day], OISST.lon) + self._revision(day))):
            variable = out.createVariable(
                field, "i2", tuple(axes), zlib=True, fill_value=-999, chunksizes=(1, 1, 60, 1440)
            )
            variable.setncatts({"units": "Celsius", "scale_factor": np.float32(0.01)})
            variable[0, 0, 330:390] = np.broadcast_to(values, (60, 1440))
        return bytes(out.close())

    def monthly_file(self, month):
        """A month of ERSST as NCEI has it."""
        if str(month) in self.real_days:
            return self.real_days[str(month)].read_bytes()
        if month >= (self.last_day + 1).astype("M8[M]"):
            raise Refusal(404)
        day, lat = month.astype("M8[D]"), ERSST.lat[::-1]
        values = self.ersst([day + 14], lat, ERSST.lon)[:, None] + self._revision(day)
        time = {"units": f"minutes since {day} 00:00", "calendar": "360_day"}
        coords = {
            "time": ("time", [0.0], time),
            "lev": ("lev", [0.0], {"units": "meters", "positive": "down"}),
            "lat": ("lat", lat, {"units": "degrees_north"}),
            "lon": ("lon", ERSST.lon, {"units": "degrees_east"}),
        }
        fields = {"sst": values, "ssta": values - 25}
        fields = {
            k: (tuple(coords), v.astype("f4"), {"units": "degree_C"}) for k, v in fields.items()
        }
        return bytes(xr.Dataset(fields, coords).to_netcdf(engine="netcdf4"))

    def _fill(self, variable, product, unit, steps, lat, lon, levels, fault):
        if product is ERSST:
            revisions = np.array([self._revision(day) for day in steps])[:, None, None]
            values = self.ersst(steps + 14, lat, lon) + revisions
            values = values * (fault != "zeros") + 300 * (fault == "hot")
            variable[:] = np.where((lat[:, None] > -7) | (fault != "half-written"), values, np.nan)
            return
        rows = np.flatnonzero(np.abs(lat) < 7.6)
        for position, day in enumerate(steps):
            if fault == "half-written" and position >= len(steps) / 2:
                break
            middle = [day + (14 if unit == "M" else 0)]
            if product is OISST:
                values = sst(middle, lon)
            elif product is GODAS:
                below = np.array(levels)[:, None] - thermocline(middle, lon)
                values = (293.15 - 9 * np.tanh(below / 80))[:, None]
            else:
                values = (wind(middle, lon) + (850 - np.array(levels)[:, None]) / 50)[:, None]
            values = values + self._revision(day) + 300 * (fault == "hot")
            values = np.repeat(values, rows.size, axis=-2) * (fault != "zeros")
            if product is not R1 and fault != "zeros":
                land = np.nan if variable.group().history != "whole" else MISSING
                values[..., lat[rows] < -2, :] = np.where(
                    (lon > 132) & (lon < 138), land, values[..., lat[rows] < -2, :]
                )
            variable[position, ..., rows[0] : rows[-1] + 1, :] = values

    def grib(self, month, fault):
        """The index and the records of a CORe file."""
        import eccodes

        if not self.first_day <= month <= (self.last_day + 1).astype("M8[M]") - 1:
            raise Refusal(404)
        index, content, date = [], b"", month.astype("M8[D]").astype(datetime.date)
        for name, number, level in (("UGRD", 2, 700), ("UGRD", 2, 850), ("VGRD", 3, 850)):
            message = eccodes.codes_grib_new_from_samples("regular_gg_pl_grib2")
            edge = next(iter(eccodes.codes_get_gaussian_latitudes(128)))
            keys = {"N": 128, "Ni": 512, "Nj": 256, "iDirectionIncrementInDegrees": 0.703125}
            keys |= {"latitudeOfFirstGridPointInDegrees": edge, "bitsPerValue": 16}
            keys |= {"latitudeOfLastGridPointInDegrees": -edge, "level": level}
            keys |= {"longitudeOfLastGridPointInDegrees": 359.296875, "parameterCategory": 2}
            keys |= {"parameterNumber": number, "dataDate": int(f"{date:%Y%m%d}")}
            for key, value in keys.items():
                eccodes.codes_set(message, key, value)
            row = wind([month.astype("M8[D]") + 14], np.arange(512) * 0.703125)[0]
            row = row + (1 if (name, level) == ("UGRD", 850) else 20)
            eccodes.codes_set_values(message, np.tile(row, 256))
            timing = f"248@3 hour ave(anl),missing={int(fault == 'incomplete')}"
            index.append(
                f"{len(index) + 1}:{len(content)}:d={date:%Y%m%d}00:{name}:{level} mb:{timing}:"
            )
            content += eccodes.codes_get_message(message)
            eccodes.codes_release(message)
        return "\n".join(index).encode(), content


def _cells_between(centres, low, high, lone_width=1):
    """As the subset service selects: each limit takes the whole cell that holds it."""
    order = np.argsort(centres)
    rising = centres[order]
    widths = np.diff(rising) if rising.size > 1 else np.array([lone_width])
    lower = rising - np.r_[widths[0], np.diff(rising)] / 2
    upper = rising + np.r_[np.diff(rising), widths[-1]] / 2
    return np.sort(order[(upper > low) & (lower <= high)])


def _define(out, product, steps, lat, lon, levels, is_subset):
    elapsed = (steps - np.datetime64("1800-01-01")).astype(float)
    per_day = 24 if product.time_unit == "hours" else 1
    axes = {"time": (elapsed * per_day, f"{product.time_unit} since 1800-01-01 00:00:0.0")}
    if levels:
        axes["level"] = (levels, "m" if product is GODAS else "millibar")
    axes |= {"lat": (lat, "degrees_north"), "lon": (lon, "degrees_east")}
    for name, (values, units) in axes.items():
        out.createDimension(name, len(values))
        axis = out.createVariable(name, "f8" if name == "time" else "f4", (name,))
        axis[:], axis.units = values, units
    if levels:
        out["level"].positive = "down"
    chunks = (1, *[1] * bool(levels), min(len(lat), 64), len(lon))
    variable = out.createVariable(
        product.variable,
        "f4",
        tuple(axes),
        zlib=not is_subset,
        complevel=1,
        chunksizes=None if is_subset else chunks,
        fill_value=np.nan if is_subset and product is not OISST else None,  # Both are reported.
    )
    variable.missing_value = MISSING
    if is_subset:
        variable.coordinates = " ".join(axes) + " "
    variable.set_auto_mask(False)
    return variable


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
        if match := re.fullmatch(core, url.path):
            index, records = stand_in.grib(np.datetime64(f"{match[1]}-{match[2]}"), fault)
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
        same = self.headers["If-Range"] in (None, tag)
        if self.headers["Range"] and same and stand_in.has_ranges and fault != "no-ranges":
            start, end = self.headers["Range"].removeprefix("bytes=").split("-")
            part = body[int(start) : int(end or len(body)) + 1]
            if not part:
                raise Refusal(416)
            span = f"bytes {start}-{int(start) + len(part) - 1}/{len(body)}"
            return 206, part, headers | {"Content-Range": span}
        return 200, body, headers
