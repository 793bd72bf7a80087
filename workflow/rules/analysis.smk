# Where the model meets the observations. These jobs have priority, so that the figures, for which
# only the report waits, fill the cores at the end.

from enso_recon.pipeline.configuration import built_in_models, model_variants

VARIANTS = model_variants(config)
ROUTES = ("reconstruction", "reconstruction_memory")
FORECASTS = (
    "hindcast",
    "hindcast_seasons",
    "hindcast_roni",
    "outlook",
    "outlook_roni",
    "verification",
)


rule reconstruct:
    input:
        **anomaly_sections(),
        **results("indices"),
    output:
        **results("observed_modes", "observed_oscillator"),
        **results(*ROUTES, "assimilation") if "sst" in PLAN.kinds else {},
        receipt=receipt("reconstruct"),
    log:
        f"{LOGS}/reconstruct.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards, input: 800 + 30 * int(input.size_mb),
        runtime=25,
    params:
        model=config["model"],
        seed=SIMULATION["seed"],
    script:
        "../scripts/reconstruct.py"


if PLAN.run_files:

    rule further_runs:
        input:
            cached=PLAN.downloaded_tables(PLAN.run_files),
        output:
            runs=f"{SECTIONS}/runs.nc",
            receipt=receipt("further_runs"),
        log:
            f"{LOGS}/further_runs.log",
        conda:
            ENVIRONMENT
        resources:
            mem_mb=2000,
            runtime=120,
        params:
            reads=verbatim(PLAN.run_files),
            datasets=verbatim(PLAN.runs),
            frozen=PLAN.frozen("runs.nc"),
        script:
            "../scripts/runs.py"


rule compare:
    input:
        **({"runs": f"{SECTIONS}/runs.nc"} if PLAN.run_files else {}),
        **results("indices", "observed_modes"),
        **{name: result(f"simulation_{name}") for name in SIMULATED},
    output:
        **results("comparison", "comparison_held_out", "calibration", "simulation_calibrated"),
        **results("physics"),
        receipt=receipt("compare"),
    log:
        f"{LOGS}/compare.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=simulation_memory(SIMULATION["years"], 32 + 2 * len(VARIANTS)),
        runtime=15 + SIMULATION["years"] * (8 + len(VARIANTS)) // 1_600_000,
    params:
        built_in=built_in_models(config),
        model=config["model"],
        simulation=SIMULATION,
        variants=verbatim(VARIANTS),
        choice=config["comparison"],
    script:
        "../scripts/compare.py"


rule hindcast:
    input:
        **results("indices"),
    output:
        **results(*FORECASTS),
        table=report(f"{RESULTS}/outlook.csv", category="Tables"),
        table_roni=f"{RESULTS}/outlook_roni.csv",
        receipt=receipt("hindcast"),
    log:
        f"{LOGS}/hindcast.log",
    priority: 1
    conda:
        ENVIRONMENT
    resources:
        mem_mb=800,
        runtime=15,
    params:
        outlook_folder=verbatim(str(PLAN.outlook_folder)),
        model=config["model"],
        hindcast=config["hindcast"],
        detrend=config["detrend"],
        seed=SIMULATION["seed"],
    script:
        "../scripts/hindcast.py"
