"""Chen and Zhang's model (arXiv:2212.14179), in the order of the paper's steps.

    parameters -> operator -> modes -> oscillators -> stepping -> simulation

`fields` turns the state into physical fields, and `covariance` gives the model's climate.
`seasons` and `floquet` go beyond the paper, and take its steps for a periodic operator.
docs/derivation.md has the equations, each with the function that computes it.
"""

MODEL_LABELS = {
    "full": "Full model",
    "projection": "Two-mode projection",
    "recharge": "Recharge oscillator",
    "delayed": "Delayed oscillator",
    "deterministic": "Undamped oscillator",
}
"""The paper's model and those that are derived from it, each with its name in words."""
