# Index series alone. There are no reconstructions, and everything else runs.
# A table may be an http or https URL in place of a path.
observations: tables
datasets:
  tables:
    tables: downloads/sstoi.indices
    indices:
      h_w: {files: downloads/depth.csv, column: D20 west}
    ended: [h_w]  # It gets no more months, so `refresh` does not call it stalled.
