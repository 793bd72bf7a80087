"""The figures and the report. Figures that share their inputs share a job, and its start-up."""

GROUPS = figure_groups(PLAN.kinds)
SHOWN = [name for names in GROUPS.values() for name in names]
SHOWN_AS = FORMATS if config["pdf_figures"] else ("png",)
REPORT = BUILD.step("report", [*PLAN.kinds, *PLAN.sources, *SHOWN_AS], name=PLAN.name)

for group, names in GROUPS.items():

    rule:
        name:
            f"figures_{group}"
        input:
            **results(*(source for name in names for source in figure_inputs(name, PLAN.kinds))),
        output:
            **{name: figure_files([name], SHOWN_AS) for name in names},
            receipt=BUILD.step(f"figures_{group}", [*SHOWN_AS, *PLAN.kinds * ("recent" in names)]).receipt,
        # Nothing but the report waits for these, so they fill the cores that others leave.
        priority: -1 if group in ("modes", "runs") else 0
        log:
            f"{LOGS}/figures_{group}.log",
        conda:
            ENVIRONMENT
        resources:
            mem_mb=lambda wildcards, input: 800 + 3 * int(input.size_mb),
            runtime=10,
        script:
            "../scripts/figures.py"


rule report:
    input:
        **results("indices", "model", "truncation", "comparison", "calibration", "episodes"),
        **results("observed_modes", "observed_oscillator", "winters", "comparison_held_out"),
        **results(*FORECASTS),
        **(results("reconstruction", "reconstruction_memory") if "sst" in PLAN.kinds else {}),
        figures=figure_files(SHOWN, SHOWN_AS),
        manifests=[BUILD.downloaded(kind, "manifest") for kind in PLAN.sources],
    output:
        page=f"{RESULTS}/report.html",
        metrics=f"{RESULTS}/metrics.json",
        receipt=REPORT.receipt,
    params:
        **REPORT.params,
    log:
        f"{LOGS}/report.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=lambda wildcards, input: 600 + 2 * int(input.size_mb),
        runtime=5,
    script:
        "../scripts/report.py"
