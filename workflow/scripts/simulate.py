from enso_recon.comparison.truncation import SAMPLES_PER_YEAR, episode, truncation_statistics
from enso_recon.model.delay_forms import delayed_comparison
from enso_recon.model.parameters import Parameters
from enso_recon.model.simulation import MODELS, simulate
from enso_recon.pipeline.jobs import step
from enso_recon.storage import save

with step(snakemake):
    parameters = Parameters(**snakemake.params.model)
    years, members, seed = map(snakemake.params.simulation.get, ("years", "members", "seed"))
    settings = {"members": members, "seed": seed, "parameters": parameters}
    results = {
        name: simulate(name, years // members, threads=snakemake.threads, **settings)
        for name in MODELS.keys() & snakemake.output.keys()
    }
    results["truncation"] = truncation_statistics(results["full"], results["projection"])
    results["episode"] = episode(parameters, seed)
    bursts = results["episode"].burst
    results["delayed_comparison"] = delayed_comparison(parameters, bursts, SAMPLES_PER_YEAR)
    for name, result in results.items():
        save(result, snakemake.output[name])
