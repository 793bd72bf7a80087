"""The fields that the stand-in serves, and that a download must give back."""

import numpy as np


def signal(days):
    """The planted ENSO, in degC at its eastern Pacific centre."""
    years = np.asarray(days, "datetime64[D]").astype(float) / 365.25
    return np.sin(2 * np.pi * years / 1.5) + 0.5 * np.sin(2 * np.pi * years / 0.75 + 1)


def sst(days, lon, signal=signal):
    season = np.cos(2 * np.pi * np.asarray(days, "datetime64[D]").astype(float) / 365.25)
    warmth = np.exp(-(((lon - 240) / 45) ** 2))
    return 29 - 4 * warmth + np.outer(signal(days) + season, warmth)


def thermocline(days, lon, signal=signal):
    return 170 - 0.6 * (lon % 280 - 120) + 12 * np.outer(signal(days), np.tanh((lon - 200) / 20))


def wind(days, lon, signal=signal):
    return (
        -6
        + np.cos(np.radians(lon))
        + 3 * np.outer(signal(days), np.exp(-(((lon - 180) / 35) ** 2)))
    )


def ersst(days, lat, lon, signal=signal):
    """By (time, lat, lon): the equator's SST, a warming, and seeded weather further out."""
    days, weather = np.asarray(days, "datetime64[D]"), []
    for day in days:
        waves = np.random.default_rng(day.astype(int) + 10**5).normal(0, 0.1, (2, 4, 4))
        east = np.radians(np.outer(np.arange(4), lon))
        north = np.cos(np.outer(lat, np.arange(4)) / 15 + 1)
        weather.append(north @ (waves[0] @ np.cos(east) + waves[1] @ np.sin(east)))
    near = np.exp(-((lat[:, None] / 15) ** 4))
    far = 28 * np.cos(np.radians(lat[:, None])) ** 2 + days.astype(float)[:, None, None] / 40_000
    return near * sst(days, lon, signal)[:, None] + (1 - near) * (far + np.array(weather))
