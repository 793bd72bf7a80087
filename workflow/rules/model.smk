# The model's modes and its long runs, which need no observations.


rule simulate:
    output:
        **{name: result(f"simulation_{name}") for name in SIMULATED},
        **results("model", "truncation", "episode", "delayed_comparison"),
        receipt=receipt("simulate"),
    log:
        f"{LOGS}/simulate.log",
    priority: 1
    conda:
        ENVIRONMENT
    # A core pays for itself only with some 100,000 years to work on.
    threads: min(SIMULATION["members"], 1 + SIMULATION["years"] // 100_000)
    resources:
        mem_mb=simulation_memory(SIMULATION["years"], 8) + 10 * config["model"].get("n_ocean", 56),
        runtime=10 + SIMULATION["years"] // 500_000,
    params:
        model=config["model"],
        simulation=SIMULATION,
    script:
        "../scripts/simulate.py"
