"""The model: parameters, coupled operator, modes, oscillators and their simulation."""
