"""The commands that need no observations."""

import json
from argparse import Namespace

from enso_recon.cli import options
from enso_recon.model.oscillators import coefficients
from enso_recon.storage import save

_SUMMARY = """\
Leading mode: period {period_years:.2f} years, decay time {decay_years:.2f} years

Recharge oscillator, in model units
  dT_E/dt = -{damping:.4f} T_E {c11:+.4f} T_E {c12:+.4f} H_W {alpha_te:+.4f} a_p
  dH_W/dt = -{damping:.4f} H_W {c21:+.4f} T_E {c22:+.4f} H_W {alpha_hw:+.4f} a_p
  H_W leads T_E by {phase_degrees:.1f} degrees

Delayed oscillator: delay {delay_months:.1f} months"""


def model(arguments: Namespace) -> None:
    """Print the derived oscillator."""
    numbers = coefficients(options.parameters(arguments))
    print(json.dumps(numbers, indent=2) if arguments.json else _SUMMARY.format_map(numbers))


def simulate(arguments: Namespace) -> None:
    """Write a simulation."""
    from enso_recon.model import simulation  # Brings in numba, which `model` does without.

    run = simulation.simulate(
        arguments.model,
        arguments.years,
        members=arguments.members,
        seed=arguments.seed,
        parameters=options.parameters(arguments),
        threads=arguments.cores,
    )
    save(run, arguments.output)
