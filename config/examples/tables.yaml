# Index series alone. There are no reconstructions, and everything else runs.
observations: tables
datasets:
  tables:
    tables: downloads/sstoi.indices
    indices:
      h_w: {files: downloads/depth.csv, column: D20 west}
