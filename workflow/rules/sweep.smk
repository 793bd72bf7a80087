# The `sweep` target: the oscillator and its scorecard over a grid of parameters.

from enso_recon.pipeline.plan import sweep_batches

BATCHES = sweep_batches(config["sweep"])


rule sweep:
    input:
        receipt("publish_sweep"),


rule sweep_batch:
    input:
        **results("indices"),
    output:
        points=f"{BUILD.folder}/sweep/{{batch}}.nc",
        receipt=receipt("sweep_batch_{batch}"),
    log:
        f"{LOGS}/sweep/{{batch}}.log",
    wildcard_constraints:
        batch=r"\d+",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=simulation_memory(config["sweep"]["years"], 5),
        runtime=5 + config["sweep"]["points_per_job"] * (1 + config["sweep"]["years"] // 10**6),
    params:
        sweep=config["sweep"],
        model=config["model"],
        seed=SIMULATION["seed"],
        choice=config["comparison"],
    script:
        "../scripts/sweep_batch.py"


rule sweep_summary:
    input:
        **results("indices"),
        batches=[f"{BUILD.folder}/sweep/{batch}.nc" for batch in range(len(BATCHES))],
    output:
        points=result("sweep"),
        table=f"{RESULTS}/sweep.csv",
        figure=reported_figure("sweep", FORMATS),
        receipt=receipt("sweep_summary"),
    log:
        f"{LOGS}/sweep_summary.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=800,
        runtime=10,
    script:
        "../scripts/sweep_summary.py"
