"""The ocean's own modes: a seasonal linear inverse model of whichever anomalies there are."""

import json
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from enso_recon.errors import InputError, ModelError
from enso_recon.machine import require_memory
from enso_recon.model.fields import FIELDS, NAMED_QUANTITIES, Quantity
from enso_recon.model.modes import Pair
from enso_recon.model.parameters import PAPER, Parameters
from enso_recon.model.simulation import MEMBER_ATTRS, model_time, require_whole
from enso_recon.reconstruction import inverse
from enso_recon.reconstruction import spectrum as spectra
from enso_recon.reconstruction.estimates import Readout
from enso_recon.reconstruction.inputs import on_one_axis, time_of
from enso_recon.reconstruction.inverse import Propagator
from enso_recon.reconstruction.patterns import Patterns, regridded
from enso_recon.reconstruction.selection import Choice, Training
from enso_recon.reconstruction.spectrum import Spectrum
from enso_recon.regions import LONGITUDE_ATTRS, REGIONS, index_attrs, overlap
from enso_recon.series.stamps import span_label

_RESAMPLES, _BOUNDS = 100, (5, 95)
_PARTS = ["real", "imaginary"]
_LEAST_COVERAGE = 0.6


def observed_modes(
    sst: xr.DataArray | None = None,
    thermocline: xr.DataArray | None = None,
    wind: xr.DataArray | None = None,
    indices: xr.Dataset | xr.DataArray | None = None,
    *,
    parameters: Parameters = PAPER,
    seed: int = 0,
) -> "ObservedModes":
    """Fit a seasonal linear inverse model (Penland and Sardeshmukh 1995) to anomalies.

    They may have gaps and unequal spans. The number of patterns, the penalties and whether the
    paper's model is the prior are chosen by cross-validation inside these years.

    Args:
        sst, thermocline, wind: Anomaly sections by (time, lon), in degC, m and m/s.
        indices: Anomaly series, such as an `h_w` where there is no thermocline section.
        parameters: Those of the paper's model, for the prior and for the units of `pair`.
        seed: That of the bootstrap.

    Returns:
        The model, with `summary()` for its periods, decay times and patterns, and `simulate()`.

    Raises:
        InputError: Nothing is given, something is no anomaly, or they share under five years.

    >>> modes = er.observed_modes(indices=er.sample().indices[["t_e", "h_w"]])
    >>> bool(2 < modes.summary().period_years[0] < 7)
    True
    """
    given = on_one_axis({"sst": sst, "thermocline": thermocline, "wind": wind}, indices)
    return fit_modes(given, parameters, _RESAMPLES, seed)


def fit_modes(
    given: dict[str, xr.DataArray], parameters: Parameters, resamples: int = 0, seed: int = 0
) -> "ObservedModes":
    """As `observed_modes`, for the result of `on_one_axis`."""
    for name, record in given.items():
        if record.count() and (abs(record.mean("time")) > record.std("time")).mean() > 0.5:
            raise InputError(
                f"{record.attrs.get('source', name)}: {name} is constant or far from zero. Pass it "
                "through `anomalies` first."
            )
    training = Training(given, parameters)
    choice = training.best_choice()
    (sums, blocks), penalty = training.moments(choice), training.penalty(choice)
    fields = [replace(field, kept=min(field.kept, choice.size)) for field in training.fields]
    lagged = spectra.lagged_products(training.states[:, training.of_size(choice.size)], blocks)
    once = np.ones(len(sums.counts))
    best = spectra.leading(spectra.spectrum(lagged, penalty, once))
    shares = np.concatenate([field.shares[: field.kept] for field in fields])
    draws = np.random.default_rng(seed).multinomial(once.size, once / once.size, resamples)
    found = [
        best,
        *(spectra.matched(spectra.spectrum(lagged, penalty, d), best, shares) for d in draws),
    ]
    held = ~np.isnan(training.states).all(axis=1)
    settings = {"period": span_label(time_of(given)[held]), **choice._asdict()}
    fitted = inverse.fit(sums.weighted(once), penalty)
    return ObservedModes(
        fields,
        fitted._replace(doubt=max(fitted.doubt, training.doubt(choice))),
        Spectrum(*map(np.array, zip(*found, strict=True))),
        parameters,
        settings,
    )


@dataclass(frozen=True, eq=False)
class ObservedModes:
    """A fitted model. `summary` gives its modes; `save` stores it, and `assimilate` uses it.

    Attributes:
        fields: Each field's and index's patterns. The state is their multiples, in this order.
        spectra: The leading modes of the fit, and then of each resample of its years.
        settings: The `period`, and what cross-validation chose.
    """

    fields: list[Patterns]
    propagator: Propagator
    spectra: Spectrum
    parameters: Parameters
    settings: dict[str, object]

    def __repr__(self) -> str:
        return f"ObservedModes({', '.join(self.readouts)}; {self.settings['period']})"

    @cached_property
    def lon(self) -> np.ndarray:
        """The longitudes of all the fields together."""
        each = [field.lon for field in self.fields if field.lon is not None]
        return np.unique(np.concatenate([np.empty(0), *each]).round(6))

    @cached_property
    def readouts(self) -> dict[str, Readout]:
        """Each field and index in terms of the state, on `lon`."""
        found, first = {}, 0
        for field in self.fields:
            is_index = field.lon is None
            rows = field.rows if field.lon is None else regridded(field.rows, field.lon, self.lon)
            by_state = np.repeat(0 * rows[:1], len(self.propagator.noise), axis=0)
            by_state[first : first + field.kept] = rows[: field.kept]
            found[field.name] = Readout(by_state, rows[field.kept :], field.attrs, is_index)
            first += field.kept
        return found

    def row(self, quantity: Quantity) -> np.ndarray:
        """The weights on the state that give an index or a (field, west, east) mean, in its units.

        Raises:
            InputError: The model does not have it.
        """
        if isinstance(quantity, np.ndarray):
            raise InputError("observed modes take an index's name or (field, west, east), no row.")
        box = quantity
        if isinstance(quantity, str):
            if quantity in self.readouts and self.readouts[quantity].is_index:
                return self.readouts[quantity].rows[:, 0]
            box = REGIONS[quantity][:3] if quantity in NAMED_QUANTITIES else quantity
        if not isinstance(box, str) and box[0] in self.readouts:
            rows, (west, east) = self.readouts[box[0]].rows, np.mod(box[1:], 360)
            weights = overlap(self.lon, west, east) * ~np.isnan(rows[0])
            if weights.sum() >= _LEAST_COVERAGE * (east - west) > 0:
                return np.nan_to_num(rows) @ weights / weights.sum()
        raise InputError(
            f"the observed modes of {', '.join(self.readouts)} do not give {quantity}. Fit them to "
            "a section that covers it, or to that index."
        )

    @cached_property
    def index_rows(self) -> dict[str, np.ndarray]:
        """The `row` of each index that the model has."""
        found = {}
        for name in dict.fromkeys((*NAMED_QUANTITIES, *self.readouts)):
            with suppress(InputError):
                found[name] = self.row(name)
        return found

    def pair(self, resample: int = 0) -> Pair:
        """The leading pair of modes, for `two_mode_model`.

        Raises:
            ModelError: No mode turns with a period of 1.5 to 15 years.
        """
        rate, vector = (part[resample, 0] for part in self.spectra)
        if not spectra.is_a_cycle(rate):
            raise ModelError(
                f"no observed mode of {', '.join(self.readouts)} is a cycle, so they give no "
                "oscillator. Add a thermocline, or give a longer record."
            )

        def measure(quantity: Quantity) -> tuple[complex, float]:
            value = self.row(quantity) @ vector
            field = REGIONS.get(quantity, ("",))[0] if isinstance(quantity, str) else quantity[0]
            scale = FIELDS[field].scale if field in FIELDS else 1.0
            return value / scale, scale

        parts = self.patterns(np.stack([vector.real, vector.imag]), ("part",))
        patterns = parts.assign_coords(part=_PARTS)
        return Pair(self.parameters, rate / self.parameters.year, measure, lambda: patterns)

    def patterns(self, states: np.ndarray, dims: tuple[str, ...]) -> xr.Dataset:
        """Each field and index that was fitted, for states along the last axis."""
        found = {}
        for name, readout in self.readouts.items():
            values, attrs = states @ readout.rows, readout.attrs
            found[name] = (
                (dims, values[..., 0], attrs)
                if readout.is_index
                else ((*dims, "lon"), values, attrs)
            )
        return xr.Dataset(found, coords={"lon": ("lon", self.lon, LONGITUDE_ATTRS)})

    def summary(self) -> xr.Dataset:
        """`period_years`, `decay_years` and each field's pattern by `mode`, with a 5-95% `_range`.

        Mode 1 is the least damped cycle, and the others follow by their decay. One that does not
        turn has an infinite period. A pattern's `part` is real at the mode's peak, and imaginary a
        quarter of a cycle before. Mode 1 is per degC of T_E; others have a largest value of 1.
        """
        rates, vectors = self.spectra
        first = np.nan_to_num(next(iter(self.readouts.values())).rows)
        rows = first.T[np.abs(vectors[0] @ first).argmax(axis=1)]
        rows[0] = self.index_rows.get("t_e", rows[0])
        vectors = vectors / (vectors[0] * rows).sum(axis=1, keepdims=True)
        parts = np.stack([vectors.real, vectors.imag], axis=2)
        found = self.patterns(parts, ("resample", "mode", "part"))
        with np.errstate(divide="ignore"):
            times = {"period_years": 2 * np.pi / abs(rates.imag), "decay_years": -1 / rates.real}
        for name, values in times.items():
            found[name] = ("resample", "mode"), values, {"long_name": name[:-6], "units": "year"}
        coords = {"mode": 1 + np.arange(rates.shape[1]), "part": _PARTS}
        return with_ranges(found.assign_coords(coords)).assign_attrs(
            self.settings, title="Observed modes", parameters=self.parameters.to_json()
        )

    def simulate(
        self, years: int, *, members: int = 1, seed: int = 0, fields: bool = False
    ) -> xr.Dataset:
        """A free run from a January: each index by (member, time), and with `fields` those too."""
        require_whole(1, years=years, members=members)
        require_whole(0, seed=seed)
        rows, size = self.index_rows, len(self.propagator.noise)
        width = 2 * size + len(rows) + fields * len(self.readouts) * self.lon.size
        require_memory(96 * width * years * members, "this run", "Ask for fewer years or members.")
        streams = np.random.default_rng(seed).spawn(members)
        states = np.stack([self.propagator.run(12 * years, stream) for stream in streams])
        run = self.patterns(states, ("member", "time")) if fields else xr.Dataset()
        for name, row in rows.items():
            run[name] = ("member", "time"), states @ row, index_attrs(name)
        return run.assign_coords(
            member=("member", np.arange(members), MEMBER_ATTRS), time=model_time(12 * years, 12)
        ).assign_attrs(title="Observed modes: simulated", model="observed", seed=seed)

    def to_dataset(self) -> xr.Dataset:
        """The `summary` and the whole model, as `save` writes them."""
        stored, (rates, vectors) = self.summary(), self.spectra
        stored["fit_terms"] = ("term", "state", "earlier_state"), self.propagator.terms
        stored["fit_noise"] = ("state", "earlier_state"), self.propagator.noise
        stored["fit_rates"] = ("part", "resample", "mode"), [rates.real, rates.imag]
        stored["fit_vectors"] = ("part", "resample", "mode", "state"), [vectors.real, vectors.imag]
        for number, field in enumerate(self.fields):
            dims = (f"pattern_{number}", f"place_{number}")
            stored[f"fit_field_{number}"] = (
                dims,
                field.rows,
                {**field.attrs, "field": field.name, "kept": field.kept},
            )
            if field.lon is not None:
                stored.coords[dims[1]] = field.lon
        return stored.assign_attrs(fields=len(self.fields), doubt=self.propagator.doubt)

    @classmethod
    def from_dataset(cls, stored: xr.Dataset) -> "ObservedModes":
        """The model in what `load` has read.

        Raises:
            InputError: It is something else.
        """
        if not isinstance(stored, xr.Dataset) or "fit_terms" not in stored:
            raise InputError("that holds no observed modes. Give what `load` has read of them.")
        fields = []
        for number in range(stored.attrs["fields"]):
            rows = stored[f"fit_field_{number}"]
            attrs, place = dict(rows.attrs), rows.dims[1]
            name, kept = attrs.pop("field"), int(attrs.pop("kept"))
            lon = rows[place].values if place in rows.indexes else None
            fields.append(Patterns(name, rows.values, lon, kept, attrs))
        parts = (stored[name].values for name in ("fit_rates", "fit_vectors"))
        return cls(
            fields,
            Propagator(stored.fit_terms.values, stored.fit_noise.values, stored.attrs["doubt"]),
            Spectrum(*(real + 1j * imaginary for real, imaginary in parts)),
            Parameters(**json.loads(stored.attrs["parameters"])),
            {key: stored.attrs[key] for key in ("period", *Choice._fields)},
        )


def with_ranges(resampled: xr.Dataset) -> xr.Dataset:
    """Each variable's first `resample`, and as `<name>_range` the 5-95% range of the others."""
    found = resampled.isel(resample=0)
    for name, values in resampled.items() if resampled.sizes["resample"] > 1 else ():
        ordered = np.sort(values.transpose(..., "resample").values[..., 1:])
        places = (~np.isnan(ordered)).sum(axis=-1, keepdims=True)
        ends = np.take_along_axis(ordered, places * np.array(_BOUNDS) // 100, -1)
        found[f"{name}_range"] = (*found[name].dims, "bound"), ends, values.attrs
    return found.assign_coords(
        bound=("bound", list(_BOUNDS), {"long_name": "percentile", "units": "%"})
    )
