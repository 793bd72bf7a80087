# From files, the cache or a snapshot to sections, anomalies and indices.

from enso_recon.pipeline.receipts import total_size

for kind in PLAN.inputs:

    rule:
        name:
            f"section_{kind}"
        input:
            cached=[BUILD.downloaded(kind, "values")] if kind in PLAN.sources else [],
        output:
            **(results("sst_map") if kind == "sst" else {}),
            section=f"{SECTIONS}/{kind}.nc",
            receipt=receipt(f"section_{kind}"),
        log:
            f"{LOGS}/section_{kind}.log",
        conda:
            ENVIRONMENT
        # Large compressed files are unpacked by several processes.
        threads: min(4, 1 + total_size(PLAN.files(kind)) // 10**8)
        resources:
            mem_mb=lambda wildcards, threads: 800 + 200 * threads,
            runtime=5 if kind in PLAN.sources else 120,
        params:
            reads=verbatim(PLAN.files(kind)),
            field=PLAN.field(kind),
            is_frozen=bool(PLAN.snapshot),
        script:
            "../scripts/section.py"


rule anomalies:
    input:
        **{kind: f"{SECTIONS}/{kind}.nc" for kind in PLAN.inputs},
        cached=PLAN.downloaded_tables(PLAN.series_files),
    output:
        **anomaly_sections(),
        **results("indices", "episodes", "winters"),
        series=f"{SECTIONS}/series.nc",
        table=report(f"{RESULTS}/indices.csv", category="Tables"),
        receipt=receipt("anomalies"),
    log:
        f"{LOGS}/anomalies.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1500,
        runtime=10,
    params:
        reads=verbatim(PLAN.series_files),
        tables=verbatim(PLAN.tables),
        named=PLAN.series,
        frozen=PLAN.frozen("series.nc"),
        period=config["period"],
        base=config["base_period"],
        detrend=config["detrend"],
        boxes=list(config["boxes"]),
    script:
        "../scripts/anomalies.py"
