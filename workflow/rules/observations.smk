"""From files or the cache to sections, anomalies and indices."""

for kind in PLAN.kinds:

    rule:
        name:
            f"section_{kind}"
        input:
            verbatim(PLAN.files(kind) or f"{SECTIONS}/{kind}.sha256"),
        output:
            **kept(section=f"{SECTIONS}/{kind}.nc"),
            **(kept_results("sst_map") if kind == "sst" else {}),
        params:
            field=verbatim({"kind": kind, **PLAN.dataset[kind]}),
        log:
            f"{LOGS}/section_{kind}.log",
        conda:
            ENVIRONMENT
        resources:
            mem_mb=1000,
            runtime=5 if kind in PLAN.sources else 120,
        script:
            "../scripts/section.py"


rule anomalies:
    input:
        **{kind: f"{SECTIONS}/{kind}.nc" for kind in PLAN.kinds},
        tables=verbatim(PLAN.tables),
        series=verbatim([file for entry in PLAN.series.values() for file in entry["files"]]),
    output:
        **kept(**anomaly_sections(), indices=result("indices"), table=f"{RESULTS}/indices.csv"),
    params:
        series=verbatim(PLAN.series),
        period=config["period"],
        base=config["base_period"],
        detrend=config["detrend"],
    log:
        f"{LOGS}/anomalies.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=1500,
        runtime=10,
    script:
        "../scripts/anomalies.py"
