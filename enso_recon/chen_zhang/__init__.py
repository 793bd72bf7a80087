"""Chen and Zhang's model, from its parameters to its modes, its oscillators and their runs."""
