"""From files or the cache to sections, anomalies and indices."""

TABLES = PLAN.tables + [file for entry in PLAN.series.values() for file in entry["files"]]

for kind in PLAN.kinds:

    rule:
        name:
            f"section_{kind}"
        input:
            declared(PLAN.files(kind) or [f"{SECTIONS}/{kind}.sha256"]),
        output:
            **kept(section=f"{SECTIONS}/{kind}.nc"),
            **(kept_results("sst_map") if kind == "sst" else {}),
        params:
            field=verbatim({"kind": kind, **PLAN.dataset[kind]}),
            files=undeclared(PLAN.files(kind)),
            source=verbatim(source_identity(kind)),
            release=__version__,
        log:
            f"{LOGS}/section_{kind}.log",
        conda:
            ENVIRONMENT
        # Large compressed files are unpacked by several processes.
        threads: lambda wildcards, input: min(4, 1 + int(input.size_mb) // 100)
        resources:
            mem_mb=lambda wildcards, threads: 800 + 200 * threads,
            runtime=5 if kind in PLAN.sources else 120,
        script:
            "../scripts/section.py"


rule anomalies:
    input:
        **{kind: f"{SECTIONS}/{kind}.nc" for kind in PLAN.kinds},
        files=declared(TABLES),
    output:
        **kept(**anomaly_sections(), indices=result("indices"), table=f"{RESULTS}/indices.csv"),
    params:
        files=undeclared(TABLES),
        tables=verbatim(PLAN.tables),
        series=verbatim(PLAN.series),
        period=config["period"],
        base=config["base_period"],
        detrend=config["detrend"],
        release=__version__,
    log:
        f"{LOGS}/anomalies.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1500,
        runtime=10,
    script:
        "../scripts/anomalies.py"
