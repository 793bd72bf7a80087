from enso_recon.comparison.scorecard import compare
from enso_recon.forecast.calibration import calibrate
from enso_recon.forecast.matching import match_statistics
from enso_recon.model.parameters import Parameters
from enso_recon.pipeline.jobs import step, unless_too_short
from enso_recon.storage import load, save

with step(snakemake):
    parameters = Parameters(**snakemake.params.model)
    years, members, seed = map(snakemake.params.simulation.get, ("years", "members", "seed"))
    runs = {name: load(path) for name, path in snakemake.input.items()}
    indices = runs.pop("indices")

    def calibrated():  # noqa: ANN201
        fit = calibrate(indices, "t_e", indices.keys() & {"h_w"}, parameters=parameters)
        fit = match_statistics(fit, indices, seed + 1)  # Not the noise that it is scored with.
        runs["calibrated"] = fit.simulate(years // members, members=members, seed=seed)
        return fit.summary()

    summary = unless_too_short(calibrated)
    save(summary, snakemake.output.calibration)
    save(runs.get("calibrated", summary), snakemake.output.simulation_calibrated)
    save(compare(indices, runs), snakemake.output.comparison)
