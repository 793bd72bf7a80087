"""From files or the cache to sections, anomalies and indices."""

ANOMALIES = BUILD.step(
    "anomalies",
    PLAN.inputs,
    reads=PLAN.tables + [file for entry in PLAN.series.values() for file in entry["files"]],
    tables=PLAN.tables,
    named=PLAN.series,
    period=config["period"],
    base=config["base_period"],
    detrend=config["detrend"],
    boxes=list(PLAN.boxes),
)

for kind in PLAN.inputs:
    section = BUILD.step(
        f"section_{kind}",
        field={"kind": kind, **PLAN.dataset[kind]},
        reads=PLAN.files(kind),
        source=source_identity(kind),
        boxes=config["boxes"] if kind in ("sst", "tropics") else {},
    )

    rule:
        name:
            f"section_{kind}"
        input:
            [BUILD.downloaded(kind, "values")] if kind in PLAN.sources else [],
        output:
            section=f"{SECTIONS}/{kind}.nc",
            **(results("sst_map") if kind == "sst" else {}),
            receipt=section.receipt,
        params:
            **section.params,
        log:
            f"{LOGS}/section_{kind}.log",
        conda:
            ENVIRONMENT
        # Large compressed files are unpacked by several processes.
        threads: min(4, 1 + total_size(PLAN.files(kind)) // 10**8)
        resources:
            mem_mb=lambda wildcards, threads: 800 + 200 * threads,
            runtime=5 if kind in PLAN.sources else 120,
        script:
            "../scripts/section.py"


rule anomalies:
    input:
        **{kind: f"{SECTIONS}/{kind}.nc" for kind in PLAN.inputs},
    output:
        **anomaly_sections(),
        **results("indices", "episodes", "winters"),
        table=f"{RESULTS}/indices.csv",
        receipt=ANOMALIES.receipt,
    params:
        **ANOMALIES.params,
    log:
        f"{LOGS}/anomalies.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1500,
        runtime=10,
    script:
        "../scripts/anomalies.py"
