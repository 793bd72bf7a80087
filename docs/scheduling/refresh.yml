# Copy to .github/workflows/ in your fork. The cache lapses after a week without use, hence twice a week.
name: Refresh the ENSO report
on:
  schedule:
    - cron: "17 6 * * 1,4"
  workflow_dispatch:
concurrency: refresh
jobs:
  refresh:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: pip install --constraint constraints.txt .
      - uses: actions/cache@v4
        with:
          path: enso/data/cache
          key: enso-${{ github.run_id }}
          restore-keys: enso-
      - run: enso-recon refresh --observations noaa --directory enso
      - uses: actions/upload-artifact@v4
        with:
          name: report
          path: enso/results/noaa/report.html
