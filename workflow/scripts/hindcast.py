from enso_recon.forecast.hindcasts import hindcast, split_years
from enso_recon.forecast.outlooks import outlook
from enso_recon.model.parameters import Parameters
from enso_recon.pipeline.jobs import step, unless_too_short
from enso_recon.pipeline.steps.observations import present_predictors
from enso_recon.storage import load, save

with step(snakemake):
    params, indices = snakemake.params, load(snakemake.input.indices)
    target = "nino34" if "nino34" in indices else "t_e"
    predictors = present_predictors(indices, params.hindcast["predictors"])
    names = (indices, target, [*(indices.keys() & {"h_w"}), *predictors])
    shared = {"seed": params.seed, "parameters": Parameters(**params.model)}
    train, test = params.hindcast["train"], params.hindcast["test"]
    train, test = (train, test) if train else split_years(*names)
    skill = unless_too_short(
        lambda: hindcast(*names, train=train, test=test, detrend=params.detrend, **shared)
    )
    save(skill, snakemake.output.hindcast)
    save(unless_too_short(lambda: outlook(*names, **shared)), snakemake.output.outlook)
