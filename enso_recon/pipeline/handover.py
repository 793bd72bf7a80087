"""A rule's script imports this first, so that a warm process runs it if there is one."""

from enso_recon.pipeline.warm import hand_over

hand_over()
