from enso_recon.model.parameters import Parameters
from enso_recon.pipeline.jobs import job, unless_too_short
from enso_recon.reconstruction.assimilation import assimilate
from enso_recon.reconstruction.held_out import reconstruct_with_memory
from enso_recon.reconstruction.routes import reconstruct
from enso_recon.storage import load, save

with job(snakemake):
    parameters, output = Parameters(**snakemake.params.model), snakemake.output
    fields = {kind: load(path)[kind] for kind, path in snakemake.input.items()}
    routes = reconstruct(fields["sst"], fields.get("wind"), parameters=parameters)
    save(routes, output.reconstruction)
    memory = unless_too_short(lambda: reconstruct_with_memory(**fields, parameters=parameters))
    save(memory, output.reconstruction_memory)
    save(unless_too_short(lambda: assimilate(**fields, parameters=parameters)), output.assimilation)
