"""The `sweep` target: the oscillator and its scorecard over a grid of parameters."""

BATCHES = sweep_batches(config["sweep"])
BATCH = BUILD.step(
    "sweep_batch_{batch}", sweep=config["sweep"], model=config["model"], seed=SIMULATION["seed"]
)
SUMMARY = BUILD.step("sweep_summary", map(str, range(len(BATCHES))))


rule sweep_batch:
    input:
        **results("indices"),
    output:
        points=f"{BUILD.folder}/sweep/{{batch}}.nc",
        receipt=BATCH.receipt,
    params:
        **BATCH.params,
        points=lambda wildcards: BATCHES[int(wildcards.batch)],
    wildcard_constraints:
        batch=r"\d+",
    log:
        f"{LOGS}/sweep/{{batch}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=simulation_memory(config["sweep"]["years"], 5),
        runtime=5 + config["sweep"]["points_per_job"] * (1 + config["sweep"]["years"] // 10**6),
    script:
        "../scripts/sweep_batch.py"


rule sweep_summary:
    input:
        **results("indices"),
        batches=[f"{BUILD.folder}/sweep/{batch}.nc" for batch in range(len(BATCHES))],
    output:
        points=result("sweep"),
        table=f"{RESULTS}/sweep.csv",
        figure=figure_files(["sweep"]),
        receipt=SUMMARY.receipt,
    log:
        f"{LOGS}/sweep_summary.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=800,
        runtime=10,
    script:
        "../scripts/sweep_summary.py"
