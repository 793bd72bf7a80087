"""Where the model meets the observations."""

if "sst" in PLAN.kinds:

    rule reconstruct:
        input:
            **anomaly_sections(),
        output:
            **kept_results("reconstruction", "reconstruction_memory", "assimilation"),
        params:
            model=config["model"],
        log:
            f"{LOGS}/reconstruct.log",
        conda:
            ENVIRONMENT
        resources:
            mem_mb=lambda wildcards, input: 800 + 30 * int(input.size_mb),
            runtime=15,
        script:
            "../scripts/reconstruct.py"


rule compare:
    input:
        **results("indices"),
        **{name: result(f"simulation_{name}") for name in SIMULATED},
    output:
        **kept_results("comparison", "calibration", "simulation_calibrated"),
    params:
        model=config["model"],
        simulation=SIMULATION,
    log:
        f"{LOGS}/compare.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=simulation_memory(SIMULATION["years"], 9),
        runtime=10 + SIMULATION["years"] // 200_000,
    script:
        "../scripts/compare.py"


rule hindcast:
    input:
        **results("indices"),
    output:
        **kept_results("hindcast", "outlook"),
    params:
        model=config["model"],
        hindcast=verbatim(config["hindcast"]),
        detrend=config["detrend"],
        seed=SIMULATION["seed"],
    log:
        f"{LOGS}/hindcast.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=800,
        runtime=15,
    script:
        "../scripts/hindcast.py"
