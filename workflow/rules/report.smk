# The figures and the report. Figures that share their inputs share a job, and its start-up.

from enso_recon.plot.catalogue import FORMATS, figure_groups, figure_inputs
from enso_recon.pipeline.snapshots import origin

GROUPS = figure_groups(PLAN.kinds)
SHOWN = [name for names in GROUPS.values() for name in names]
SHOWN_AS = FORMATS if config["pdf_figures"] else ("png",)

for group, names in GROUPS.items():

    rule:
        name:
            f"figures_{group}"
        input:
            **results(*figure_inputs(names, PLAN.kinds)),
        output:
            **{name: reported_figure(name, SHOWN_AS) for name in names},
            receipt=receipt(f"figures_{group}"),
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
        **results("indices", "episodes", "winters", "model", "truncation"),
        **results("comparison", "comparison_held_out", "calibration", "physics"),
        **results("observed_modes", "observed_oscillator", *FORECASTS),
        **results(*ROUTES, "assimilation") if "sst" in PLAN.kinds else {},
        figures=[file for name in SHOWN for file in figure_files(name, SHOWN_AS)],
        manifests=PLAN.downloaded("manifest"),
    output:
        page=f"{RESULTS}/report.html",
        metrics=report(f"{RESULTS}/metrics.json", category="Tables"),
        receipt=receipt("report"),
    log:
        f"{LOGS}/report.log",
    conda:
        ENVIRONMENT
    threads: 2  # They pack the figures, while no other job is left to run.
    resources:
        mem_mb=lambda wildcards, input: 600 + 2 * int(input.size_mb),
        runtime=5,
    params:
        name=verbatim(PLAN.name),
        credits=verbatim(PLAN.credits),
        snapshot=origin(PLAN),
    script:
        "../scripts/report.py"


# Earlier releases had these rules, so they remain as names for the steps that now do their work.
for former, present in {
    "model": "simulate",
    "observed_modes": "reconstruct",
    "figures_modes": "figures_model",
    "figures_runs": "figures_model",
    "figures_fields": "figures_record",
    "figures_forecasts": "figures_record",
}.items():

    rule:
        name:
            former
        input:
            receipt(present),
