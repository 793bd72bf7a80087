# enso-recon run --target sweep --configfile config/examples/sweep.yaml
sweep:
  grid:
    r_west: [0.4, 0.45, 0.5, 0.55, 0.6]
    oscillator_active_noise: [1.2, 1.5, 1.8, 2.1]
