from enso_recon.model.parameters import Parameters
from enso_recon.pipeline.jobs import step, unless_too_short
from enso_recon.reconstruction.assimilation import assimilate
from enso_recon.reconstruction.held_out import reconstruct_with_memory
from enso_recon.reconstruction.routes import reconstruct
from enso_recon.storage import load, save

with step(snakemake):
    parameters, output = Parameters(**snakemake.params.model), snakemake.output
    stored = {kind: load(path) for kind, path in snakemake.input.items()}
    fields = {kind: field[kind] for kind, field in stored.items() if kind in field}
    routes = reconstruct(fields["sst"], fields.get("wind"), parameters=parameters)
    save(routes, output.reconstruction)
    memory = unless_too_short(lambda: reconstruct_with_memory(**fields, parameters=parameters))
    save(memory, output.reconstruction_memory)
    save(unless_too_short(lambda: assimilate(**fields, parameters=parameters)), output.assimilation)
