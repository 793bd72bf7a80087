"""`python -m enso_recon` is the `enso-recon` command."""

from enso_recon.cli import main

if __name__ == "__main__":
    main()
