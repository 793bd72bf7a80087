"""The numbers that Chen and Zhang print, for showing beside the derived ones."""

PRINTED = {
    "period_years": ("Period (years)", 4.6),
    "decay_years": ("Decay time (years)", 1.5),
    "c11": ("c₁₁", 0.0752),
    "c12": ("c₁₂", 0.3965),
    "c21": ("c₂₁", -0.0509),
    "c22": ("c₂₂", -0.0752),
    "alpha_te": ("α for T_E", 1.0094),
    "alpha_hw": ("α for H_W", -0.4217),
    "phase_degrees": ("Phase φ (degrees)", 122.0),
    "amplitude_ratio": ("Amplitude ratio", 0.3582),
    "x_te_real": ("Re x for T_E", 0.1302),
    "x_te_imag": ("Im x for T_E", 0.0106),
    "x_hw_real": ("Re x for H_W", -0.0279),
    "x_hw_imag": ("Im x for H_W", 0.0375),
    "x_tw_real": ("Re x for T_W", -0.0272),
    "x_tw_imag": ("Im x for T_W", 0.0484),
}
