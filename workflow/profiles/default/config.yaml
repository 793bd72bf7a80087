# Snakemake finds this through the `profiles` link beside the Snakefile.
# The workflow takes a lock of its own, which a killed run cannot leave behind.
nolock: true
rerun-incomplete: true
scheduler: greedy
