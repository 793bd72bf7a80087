"""The observed modes: a seasonal linear inverse model (LIM) of sections and indices.

Files of earlier releases must load, so the names of variables and attributes here are fixed.
"""

import json
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from enso_recon.chen_zhang.fields import FIELDS, NAMED_QUANTITIES, StateQuantity
from enso_recon.chen_zhang.modes import Pair, eigenmodes
from enso_recon.chen_zhang.oscillators import coefficients
from enso_recon.chen_zhang.parameters import COEFFICIENTS, PAPER, Parameters
from enso_recon.errors import InputError, ModelError, unknown_name
from enso_recon.models import lim
from enso_recon.models.eofs import EOFs
from enso_recon.models.kalman import Readout
from enso_recon.models.lim import (
    LinearInverseModel,
    Spectrum,
    bootstrapped_modes,
    is_a_cycle,
    jackknifed_modes,
    lagged_products,
    time_ranges,
)
from enso_recon.models.lim_training import CrossValidation, Hyperparameters, TrainingData
from enso_recon.regions import (
    EAST,
    LONGITUDE_ATTRS,
    REGIONS,
    UNITS,
    WEST,
    cell_edges,
    index_attrs,
    longitude_label,
)
from enso_recon.series.alignment import index_weights, on_one_axis, regridded, time_of
from enso_recon.series.calendars import span_label
from enso_recon.series.description import box_of, stated_box
from enso_recon.series.gate import Need, require
from enso_recon.series.notes import add_notes, quietly
from enso_recon.series.runs import require_run, simulated_run, training_attrs, training_of
from enso_recon.series.sampling import (
    BOUND_AXIS,
    BURST_WIDENING,
    jackknife_range,
    stretched_to,
    widening_for,
    with_ranges,
)

_RESAMPLES = 100
_LIGHT_PENALTY = 0.1  # In months of data. It only keeps series that repeat each other apart.
_PARTS = ["real", "imaginary"]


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

        x(t + 1) = A(month) x(t) + noise

    The state x holds the indices and the principal components of each section's leading EOFs. The
    records may have gaps and unequal spans. Cross-validation inside these years chooses the number
    of EOFs, the ridge penalties, and whether the paper's model is the prior.

    Args:
        sst, thermocline, wind: Anomaly sections by (time, lon), in degC, m and m/s. The wind
            comes third here, so give them by name.
        indices: Anomaly series, such as an `h_w` where there is no thermocline section.
        parameters: The parameters of the paper's model, for the prior and the units of `pair`.
        seed: The random seed for the bootstrap of the patterns.

    Returns:
        The model, with `summary()` for its periods, decay times and patterns, and `simulate()`.

    Raises:
        InputError: Nothing is given, a series is of another quantity or no anomaly, or they share
            under five years.

    >>> modes = er.observed_modes(indices=er.sample().indices[["t_e", "h_w"]])
    >>> bool(2 < modes.summary().period_years[0] < 7)
    True
    """
    given = on_one_axis({"sst": sst, "thermocline": thermocline, "wind": wind}, indices)
    return fit_modes(given, parameters, _RESAMPLES, seed)


def fit_modes(
    given: dict[str, xr.DataArray], parameters: Parameters, resamples: int = 0, seed: int = 0
) -> "ObservedModes":
    """Fit the observed modes to the anomalies that `on_one_axis` returns."""
    for name, record in given.items():
        require(record, Need(baseline="zero mean", axes=None), name)  # A LIM has no constant term.
    data = TrainingData(given, parameters)
    validation = CrossValidation(data)
    chosen = validation.best_hyperparameters()
    sums, blocks = data.moments(chosen)
    penalty = data.penalty(chosen)
    fitted = lim.fit(sums.summed(), penalty)
    inflation = max(fitted.variance_inflation, validation.variance_inflation(chosen))
    kept = data.truncation(chosen.size)
    products = lagged_products(data.states[:, kept], blocks)
    modes = bootstrapped_modes(products, penalty, data.variance_fractions[kept], resamples, seed)
    jackknife = None
    if resamples:
        light = data.penalty(chosen._replace(mean_penalty=_LIGHT_PENALTY))
        best = Spectrum(modes.rates[0], modes.vectors[0])
        jackknife = jackknifed_modes(products, light, data.variance_fractions[kept], best)
    has_data = ~np.isnan(data.states).all(axis=1)
    return ObservedModes(
        fields=[replace(eofs, kept=min(eofs.kept, chosen.size)) for eofs in data.eofs],
        propagator=fitted._replace(variance_inflation=inflation),
        spectra=modes,
        parameters=parameters,
        settings={"period": span_label(time_of(given)[has_data]), **chosen._asdict()},
        training={} if data.sst_index is None else training_attrs(data.sst_index),
        jackknife=jackknife,
        widening=widening_for(data.states[:, kept]),
    )


@dataclass(frozen=True, eq=False)
class ObservedModes:
    """A fitted LIM. `summary` gives its modes, `save` stores it, and `assimilate` uses it.

    Attributes:
        fields: The EOFs of each section and index. The state is their principal components.
        propagator: The LIM itself: the propagator A of each calendar month, and the noise.
        spectra: The leading modes of the fit, and then of each bootstrap resample of its years.
        parameters: The parameters of the paper's model.
        settings: The `period` of the fit, and the hyperparameters that cross-validation chose.
        training: The `training_attrs` of the SST that it was fitted to, by which a test on the same
            record is noticed. It is empty for a fit to no SST, and for a file of an older release.
        boxes: The western and eastern ends of the indices that `over` has moved, in degrees east.
        jackknife: The same modes with hardly any penalty, and then without each block of years. A
            file of an older release has none.
        widening: The factor on the jackknife's range of a period.
    """

    fields: list[EOFs]
    propagator: LinearInverseModel
    spectra: Spectrum
    parameters: Parameters
    settings: dict[str, object]
    training: dict[str, Any] = field(default_factory=dict)
    boxes: dict[str, tuple[float, float]] = field(default_factory=dict)
    jackknife: Spectrum | None = None
    widening: float = BURST_WIDENING

    def __repr__(self) -> str:
        return f"ObservedModes({', '.join(self.readouts)}; {self.settings['period']})"

    @cached_property
    def lon(self) -> np.ndarray:
        """The longitudes of all the fields together."""
        each = [eofs.lon for eofs in self.fields if eofs.lon is not None]
        return np.unique(np.concatenate([np.empty(0), *each]).round(6))

    @cached_property
    def readouts(self) -> dict[str, Readout]:
        """The linear map from the state to each index, and to each field on `lon`."""
        readouts = {}
        first = 0
        for eofs in self.fields:
            rows = eofs.rows if eofs.lon is None else regridded(eofs.rows, eofs.lon, self.lon)
            # Zero for the other fields' states, but NaN at the longitudes that this field lacks.
            by_state = np.repeat(0 * rows[:1], len(self.propagator.noise), axis=0)
            by_state[first : first + eofs.kept] = rows[: eofs.kept]
            readouts[eofs.name] = Readout(by_state, rows[eofs.kept :], eofs.attrs, eofs.lon is None)
            first += eofs.kept
        return readouts

    def row(self, quantity: StateQuantity) -> np.ndarray:
        """The weights on the state that give an index or a (field, west, east) mean, in its units.

        Raises:
            InputError: The model does not have it.
        """
        if isinstance(quantity, np.ndarray):
            raise InputError("observed modes take an index's name or (field, west, east), no row.")
        if isinstance(quantity, str) and self._is_fitted_series(quantity):
            return self.readouts[quantity].rows[:, 0]
        kind, west, east = self._box(quantity)
        return np.nan_to_num(self.readouts[kind].rows) @ self._weights(kind, west, east)

    def _is_fitted_series(self, name: str) -> bool:
        """Whether the index is a series that was given, rather than a mean over a section."""
        return name in self.readouts and self.readouts[name].is_index and name not in self.boxes

    def _box(self, quantity: str | tuple[str, float, float]) -> tuple[str, float, float]:
        """The section that gives a quantity, and the ends of its box from 0 to 360 degrees east."""
        box = quantity
        if isinstance(quantity, str) and quantity in NAMED_QUANTITIES:
            region = REGIONS[quantity]
            box = (region.field, *self.boxes.get(quantity, (region.west, region.east)))
        if not isinstance(box, str) and box[0] in self.readouts:
            box = (box[0], box[1] % 360, box[2] % 360)
            if self._weights(*box) is not None:
                return box
        raise InputError(
            f"the observed modes of {', '.join(self.readouts)} do not give {quantity}. Fit them to "
            "a section that covers it, or to that index."
        )

    def _weights(self, kind: str, west: float, east: float) -> Any:
        """Each longitude's weight in a section's box mean, or None if it covers too little."""
        return index_weights(west, east, self.lon, ~np.isnan(self.readouts[kind].rows[0]))

    def _box_attrs(self, name: str) -> dict[str, Any]:
        """An index's box: a given series' own, or the part of its box that the section covers."""
        if self._is_fitted_series(name):
            return stated_box(self.readouts[name].attrs)
        kind, west, east = self._box(name)
        lower, upper = (edge[self._weights(kind, west, east) > 0] for edge in cell_edges(self.lon))
        return {
            "geospatial_lon_min": float(max(west, lower[0])),
            "geospatial_lon_max": float(min(east, upper[-1])),
        }

    def over(self, **boxes: tuple[float, float]) -> "ObservedModes":
        """The same model, with these indices as its sections' means between other longitudes.

        That holds for its runs and its oscillator. `assimilate` keeps to the usual boxes.

        Args:
            boxes: Each index's western and eastern end in degrees east, as in `h_w=(120, 205)`.

        Raises:
            InputError: An index is unknown, or the model has no section that covers its new box.
        """
        moved = dict(self.boxes)
        for name, (west, east) in boxes.items():
            if name not in NAMED_QUANTITIES:
                raise unknown_name("index", name, NAMED_QUANTITIES)
            moved[name] = self._box((REGIONS[name].field, float(west), float(east)))[1:]
        return replace(self, boxes=moved)

    @cached_property
    def index_rows(self) -> dict[str, np.ndarray]:
        """The weights on the state that give each index that the model has, by the index's name."""
        found = {}
        for name in dict.fromkeys((*NAMED_QUANTITIES, *self.readouts)):
            with suppress(InputError):
                found[name] = self.row(name)
        return found

    def pair(self, resample: int = 0) -> Pair:
        """The leading pair of modes, for `two_mode_model`.

        Raises:
            ModelError: No mode oscillates with a period of 1.5 to 15 years.
        """
        return self._pair(*(part[resample, 0] for part in self.spectra))

    def _pair(self, rate: complex, vector: np.ndarray) -> Pair:
        """The pair of modes with this rate per year and this eigenvector."""
        if not is_a_cycle(np.asarray(rate)):
            raise ModelError(
                f"no observed mode of {', '.join(self.readouts)} is a cycle, so they give no "
                "oscillator. Add a thermocline, or give a longer record."
            )

        def measure(quantity: StateQuantity) -> tuple[complex, float]:
            value = self.row(quantity) @ vector
            kind = REGIONS.get(quantity, ("",))[0] if isinstance(quantity, str) else quantity[0]
            scale = FIELDS[kind].scale if kind in FIELDS else 1.0
            return value / scale, scale

        def patterns() -> xr.Dataset:
            parts = self.patterns(np.stack([vector.real, vector.imag]), ("part",))
            return parts.assign_coords(part=_PARTS)

        return Pair(self.parameters, rate / self.parameters.year, measure, patterns)

    def patterns(self, states: np.ndarray, dims: tuple[str, ...]) -> xr.Dataset:
        """Each field and index that was fitted, for states along the last axis."""
        found = {}
        for name, readout in self.readouts.items():
            values = states @ readout.rows
            attrs = readout.attrs
            found[name] = (
                (dims, values[..., 0], attrs)
                if readout.is_index
                else ((*dims, "lon"), values, attrs)
            )
        return xr.Dataset(found, coords={"lon": ("lon", self.lon, LONGITUDE_ATTRS)})

    def summary(self) -> xr.Dataset:
        """`period_years`, `decay_years` and each field's pattern by `mode`, with a 5-95% `_range`.

        Mode 1 is the least damped cycle, and the others follow by their decay. A mode that does
        not oscillate has an infinite period. A pattern's `part` is real at the mode's peak, and
        imaginary a quarter of a cycle before. Mode 1 is per degC of T_E; the others have a largest
        value of 1 in the first field.

        The times' ranges come from a jackknife of blocks of years, and the patterns' from a
        bootstrap. The former hold the truth in 90% of records for a fit to two indices that has a
        cycle. For any other fit, a note and a warning say that they may not.
        """
        rates, vectors = self.spectra
        first_field = np.nan_to_num(next(iter(self.readouts.values())).rows)
        # Each mode is divided by its value at one place: T_E, or where the mode is largest.
        references = first_field.T[np.abs(vectors[0] @ first_field).argmax(axis=1)]
        references[0] = self.index_rows.get("t_e", references[0])
        vectors = vectors / (vectors[0] * references).sum(axis=1, keepdims=True)
        parts = np.stack([vectors.real, vectors.imag], axis=2)
        found = self.patterns(parts, ("resample", "mode", "part"))
        with np.errstate(divide="ignore"):
            times = {"period_years": 2 * np.pi / abs(rates.imag), "decay_years": -1 / rates.real}
        for name, values in times.items():
            attrs = {"long_name": name.removesuffix("_years"), "units": "year"}
            found[name] = ("resample", "mode"), values, attrs
        coords = {"mode": 1 + np.arange(rates.shape[1]), "part": _PARTS}
        found = with_ranges(found.assign_coords(coords)).assign_attrs(
            self.settings, title="Observed modes", parameters=self.parameters.to_json()
        )
        if self.jackknife:
            ranges = time_ranges(rates[0], self.jackknife.rates, self.widening)
            for name, ends in zip(times, ranges, strict=True):
                found[f"{name}_range"].values = ends
        add_notes(found, self._doubts())
        return found

    def _doubts(self) -> list[str]:
        """Why the ranges of the periods and decay times may not hold, if so."""
        if not self.jackknife:
            return [
                "an earlier release fitted these modes, and its 5-95% ranges of periods and decay "
                "times are too narrow. Fit them again."
            ]
        if not is_a_cycle(np.r_[self.spectra.rates[0, 0], self.jackknife.rates[0, 0]]).all():
            return [
                "the record shows no clear cycle, so the ranges of the leading mode's period and "
                "decay time cannot be taken for 5-95% ranges."
            ]
        if len(self.propagator.noise) > 2:
            return [
                "the ranges of these observed modes' periods and decay times cannot be taken for "
                "5-95% ranges. The leading mode is the least damped of several, and so may seem to "
                "last too long. The ranges of a fit to two indices, such as t_e and h_w, do hold."
            ]
        return []

    def simulate(
        self, years: int, *, members: int = 1, seed: int = 0, fields: bool = False
    ) -> xr.Dataset:
        """Run the LIM freely from a January, driven by its own noise.

        Args:
            years: The length of each member.
            members: The number of independent runs.
            seed: The random seed. A member depends on it and on its own number alone.
            fields: Whether to return the sections too, by (member, time, lon).

        Returns:
            Each index's monthly anomalies by (member, time), in the units of the fit. An index's
            attributes give its longitudes, and the run's say what the model was fitted to.
        """
        arrays = 2 * len(self.propagator.noise) + len(self.index_rows)
        if fields:
            arrays += len(self.readouts) * self.lon.size
        require_run(years, members, seed, arrays)
        streams = np.random.default_rng(seed).spawn(members)
        states = np.stack([self.propagator.run(12 * years, stream) for stream in streams])
        sections = self.patterns(states, ("member", "time")) if fields else xr.Dataset()
        series = {str(name): (each.values, each.attrs) for name, each in sections.items()}
        for name, row in self.index_rows.items():
            series[name] = states @ row, index_attrs(name) | self._box_attrs(name)
        run = simulated_run("observed", "Observed modes: simulated", seed, series)
        training = self.training or {"fitted_period": self.settings["period"]}
        return run.assign_coords(sections.coords).assign_attrs(training)

    def to_dataset(self) -> xr.Dataset:
        """The `summary` and the whole model, as `save` writes them."""
        stored = with_fit(self.summary(), self.fields, self.propagator, self.spectra)
        if self.jackknife:
            _store_spectrum(stored, self.jackknife, "fit_jackknife", "left_out")
        return stored.assign_attrs(
            self.training, boxes=json.dumps(self.boxes), widening=self.widening
        )

    @classmethod
    def from_dataset(cls, stored: xr.Dataset) -> "ObservedModes":
        """Rebuild the model from the Dataset that `load` has read.

        Raises:
            InputError: The Dataset holds something else.
        """
        return cls(
            *fit_in(stored),
            Parameters(**json.loads(stored.attrs["parameters"])),
            {key: stored.attrs[key] for key in ("period", *Hyperparameters._fields)},
            training_of(stored.attrs),
            {
                name: tuple(ends)
                for name, ends in json.loads(stored.attrs.get("boxes", "{}")).items()
            },
            _spectrum(stored, "fit_jackknife") if "fit_jackknife_rates" in stored else None,
            float(stored.attrs.get("widening", BURST_WIDENING)),
        )


def with_fit(
    summary: xr.Dataset, all_eofs: list[EOFs], model: LinearInverseModel, modes: Spectrum
) -> xr.Dataset:
    """Add the EOFs, the linear inverse model and its modes to the summary, as `fit_` variables."""
    stored = summary.assign_attrs(fields=len(all_eofs), doubt=model.variance_inflation)
    stored["fit_terms"] = ("term", "state", "earlier_state"), model.terms
    stored["fit_noise"] = ("state", "earlier_state"), model.noise
    _store_spectrum(stored, modes, "fit", "resample")
    for number, eofs in enumerate(all_eofs):
        dims = (f"pattern_{number}", f"place_{number}")
        attrs = {**eofs.attrs, "field": eofs.name, "kept": eofs.kept}
        stored[f"fit_field_{number}"] = dims, eofs.rows, attrs
        if eofs.lon is not None:
            stored.coords[dims[1]] = eofs.lon
    return stored


def fit_in(stored: xr.Dataset) -> tuple[list[EOFs], LinearInverseModel, Spectrum]:
    """Read back the EOFs, the linear inverse model and its modes that `with_fit` stored.

    Raises:
        InputError: The Dataset holds something else.
    """
    if not isinstance(stored, xr.Dataset) or "fit_terms" not in stored:
        raise InputError("that holds no observed modes. Give what `load` has read of them.")
    return (
        [_eofs(stored[f"fit_field_{number}"]) for number in range(stored.attrs["fields"])],
        LinearInverseModel(stored.fit_terms.values, stored.fit_noise.values, stored.attrs["doubt"]),
        _spectrum(stored, "fit"),
    )


def _eofs(stored: xr.DataArray) -> EOFs:
    attrs = dict(stored.attrs)
    name = attrs.pop("field")
    kept = int(attrs.pop("kept"))
    place = stored.dims[1]
    lon = stored[place].values if place in stored.indexes else None
    return EOFs(name, stored.values, lon, kept, attrs)


def _store_spectrum(stored: xr.Dataset, modes: Spectrum, prefix: str, axis: str) -> None:
    rates, vectors = modes
    stored[f"{prefix}_rates"] = ("part", axis, "mode"), [rates.real, rates.imag]
    stored[f"{prefix}_vectors"] = ("part", axis, "mode", "state"), [vectors.real, vectors.imag]


def _spectrum(stored: xr.Dataset, prefix: str) -> Spectrum:
    by_part = (stored[f"{prefix}_{name}"].values for name in Spectrum._fields)
    return Spectrum(*(real + 1j * imaginary for real, imaginary in by_part))


def oscillator_comparison(modes: ObservedModes) -> xr.Dataset:
    """Set the `observed` value of each `coefficient` beside the `paper`'s, with its patterns.

    The patterns are per degC of T_E, as in the modes' `summary`. Where the modes have no H_W, only
    the period and the decay time are observed; where none is a cycle, nothing is. The paper's T_E
    and H_W are means over the same longitudes as the observed ones, which the attribute `boxes`
    gives in words. A note names an index for which that cannot be done.
    """
    observed = _coefficients(modes, modes.spectra.rates[0, 0], modes.spectra.vectors[0, 0])
    ends = np.full((observed.size, 2), np.nan)
    if modes.jackknife:
        rates, vectors = modes.jackknife
        fits = [
            _coefficients(modes, *each) for each in zip(rates[:, 0], vectors[:, 0], strict=True)
        ]
        ends = jackknife_range(np.array(fits), BURST_WIDENING)
        ends[:2] = time_ranges(modes.spectra.rates[0], rates, modes.widening)[:, 0]
    found = xr.Dataset(
        {
            "observed": ("coefficient", observed),
            "observed_range": (("coefficient", "bound"), stretched_to(ends, observed)),
        },
        {"bound": BOUND_AXIS},
    )
    boxes, notes = _boxes_for_the_paper(modes)
    own = eigenmodes(modes.parameters).pair()
    paper = replace(own, measure=lambda name: own.measure(boxes.get(str(name), name)))
    derived = coefficients(modes=paper)
    found["paper"] = "coefficient", [derived[name] for name in COEFFICIENTS]
    patterns = paper.patterns()
    east_sst, scale = paper.measure("t_e")
    for name in UNITS:
        real, imaginary = patterns[name].values
        per_degree = (real + 1j * imaginary) / (east_sst * scale)
        found[f"paper_{name}"] = patterns[name].copy(data=[per_degree.real, per_degree.imag])
    found = found.assign_coords(coefficient=list(COEFFICIENTS)).assign_attrs(
        title="The paper's recharge oscillator beside the observed one",
        period=modes.settings["period"],
        boxes=" and ".join(
            f"{name.upper()} over {longitude_label(west)}–{longitude_label(east)}"
            for name, (_, west, east) in boxes.items()
        ),
    )
    with quietly():  # The modes' `summary` warns of these.
        add_notes(found, modes._doubts())
    add_notes(found, notes)
    return found


def _coefficients(modes: ObservedModes, rate: complex, vector: np.ndarray) -> np.ndarray:
    """The `COEFFICIENTS` of one pair of modes, with NaN for each that it does not give."""
    found = np.full(len(COEFFICIENTS), np.nan)
    if is_a_cycle(np.asarray(rate)):
        found[:2] = 2 * np.pi / rate.imag, -1 / rate.real
        if {"t_e", "h_w"} <= modes.index_rows.keys():
            with suppress(ModelError):  # T_E and H_W are in phase.
                numbers = coefficients(modes=modes._pair(rate, vector))
                found[:] = [numbers[name] for name in COEFFICIENTS]
    return found


def _boxes_for_the_paper(
    modes: ObservedModes,
) -> tuple[dict[str, tuple[str, float, float]], list[str]]:
    """The (field, west, east) of the observed T_E and H_W, and a note on each that has none."""
    boxes, notes = {}, []
    for name in filter(modes.index_rows.__contains__, ("t_e", "h_w")):
        region = REGIONS[name]
        box = box_of(xr.DataArray(name=name, attrs=modes._box_attrs(name)))
        if box and max(box.west, WEST) < min(box.east, EAST):
            boxes[name] = (region.field, box.west, box.east)
        else:
            notes.append(
                f"the box of the observed {name.upper()} is "
                f"{'outside the model' if box else 'not known'}, so the paper's oscillator keeps "
                f"its own, {longitude_label(region.west)}–{longitude_label(region.east)}. Another "
                "box gives another lead and other coefficients."
            )
    return boxes, notes
