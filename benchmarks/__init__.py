"""Speed, memory and skill beside peers, measured in one run: `make bench`."""
