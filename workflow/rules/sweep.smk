"""The `sweep` target: the oscillator and its scorecard over a grid of parameters."""

BATCHES = sweep_batches(config["sweep"])


rule sweep_batch:
    input:
        **results("indices"),
    output:
        points=f"{RESULTS}/sweep/{{batch}}.nc",
    params:
        points=lambda wildcards: BATCHES[int(wildcards.batch)],
        model=config["model"],
        years=config["sweep"]["years"],
        seed=SIMULATION["seed"],
    log:
        f"{LOGS}/sweep/{{batch}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=simulation_memory(config["sweep"]["years"], 5),
        runtime=5 + config["sweep"]["points_per_job"] * (1 + config["sweep"]["years"] // 10**6),
    script:
        "../scripts/sweep_batch.py"


rule sweep:
    input:
        **results("indices"),
        batches=[f"{RESULTS}/sweep/{batch}.nc" for batch in range(len(BATCHES))],
    output:
        **kept(points=result("sweep"), table=f"{RESULTS}/sweep.csv"),
        figure=kept(*figure_files(["sweep"])),
    log:
        f"{LOGS}/sweep.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=800,
        runtime=10,
    script:
        "../scripts/sweep.py"
