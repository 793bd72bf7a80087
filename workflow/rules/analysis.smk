"""Where the model meets the observations."""

RECONSTRUCTED = ("reconstruction", "reconstruction_memory", "assimilation")
FORECASTS = ("hindcast", "hindcast_seasons", "hindcast_roni", "outlook", "outlook_roni", "verification")
OBSERVED_MODES = BUILD.step(
    "observed_modes", PLAN.kinds, model=config["model"], seed=SIMULATION["seed"]
)
RECONSTRUCT = BUILD.step("reconstruct", PLAN.kinds, model=config["model"])
COMPARE = BUILD.step("compare", model=config["model"], simulation=SIMULATION)
HINDCAST = BUILD.step(
    "hindcast",
    name=PLAN.name,
    model=config["model"],
    hindcast=config["hindcast"],
    detrend=config["detrend"],
    seed=SIMULATION["seed"],
)


rule observed_modes:
    input:
        **anomaly_sections(),
        **results("indices"),
    output:
        **results("observed_modes", "observed_oscillator"),
        receipt=OBSERVED_MODES.receipt,
    params:
        **OBSERVED_MODES.params,
    log:
        f"{LOGS}/observed_modes.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards, input: 800 + 10 * int(input.size_mb),
        runtime=10,
    script:
        "../scripts/observed_modes.py"


if "sst" in PLAN.kinds:

    rule reconstruct:
        input:
            **anomaly_sections(),
            **results("indices", "observed_modes"),
        output:
            **results(*RECONSTRUCTED),
            receipt=RECONSTRUCT.receipt,
        params:
            **RECONSTRUCT.params,
        priority: 1  # It and its figures are the longest chain of jobs.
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
        **results("indices", "observed_modes"),
        **{name: result(f"simulation_{name}") for name in SIMULATED},
    output:
        **results("comparison", "comparison_held_out", "calibration", "simulation_calibrated"),
        receipt=COMPARE.receipt,
    params:
        **COMPARE.params,
    log:
        f"{LOGS}/compare.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=simulation_memory(SIMULATION["years"], 22),
        runtime=10 + SIMULATION["years"] // 200_000,
    script:
        "../scripts/compare.py"


rule hindcast:
    input:
        **results("indices"),
    output:
        **results(*FORECASTS),
        receipt=HINDCAST.receipt,
    params:
        **HINDCAST.params,
    log:
        f"{LOGS}/hindcast.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=800,
        runtime=15,
    script:
        "../scripts/hindcast.py"
