"""One job for each source and year. They stay on the login node, which has the network."""


rule fetch:
    localrule: True
    output:
        receipt=f"{CACHE}/{{source}}/{{year}}.sha256",
    params:
        definition=lambda wildcards: Source.from_config(config, wildcards.source).definition,
    log:
        "logs/fetch/{source}/{year}.log",
    conda:
        ENVIRONMENT
    resources:
        connections=1,
        mem_mb=500,
        runtime=120,
    script:
        "../scripts/fetch.py"


rule manifest:
    localrule: True
    input:
        lambda wildcards: [PLAN.receipt(wildcards.kind, year) for year in PLAN.years(wildcards.kind)],
    output:
        **kept(
            manifest=f"{SECTIONS}/{{kind}}.manifest.json",
            checksum=f"{SECTIONS}/{{kind}}.sha256",
        ),
    params:
        source=lambda wildcards: source_identity(wildcards.kind),
    log:
        f"{LOGS}/manifest_{{kind}}.log",
    conda:
        ENVIRONMENT
    resources:
        mem_mb=400,
        runtime=5,
    script:
        "../scripts/manifest.py"


rule downloads:
    input:
        [PLAN.manifest(kind) for kind in PLAN.sources],
