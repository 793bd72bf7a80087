# Copy to .github/workflows/ in your fork, and enable it under the Actions tab: schedules are off in forks.
# GitHub also turns them off in a public repository after 60 days without activity.
# The cache lapses after a week without use, hence twice a week.
name: Refresh the ENSO report
on:
  schedule:
    - cron: "17 6 * * 1,4"
  workflow_dispatch:
concurrency: refresh
permissions:
  contents: read
jobs:
  refresh:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: pip install --constraint constraints.txt .
      - uses: actions/cache/restore@v5
        with:
          path: |
            enso/data/cache
            enso/data/outlooks
          key: enso-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: enso-
      - run: enso-recon refresh --observations noaa --directory enso
        timeout-minutes: 300 # Below the job's own limit, so that the next steps still run.
      # A run that fails keeps what it downloaded, and its report says which field is old.
      - uses: actions/cache/save@v5
        if: always()
        with:
          path: |
            enso/data/cache
            enso/data/outlooks
          key: enso-${{ github.run_id }}-${{ github.run_attempt }}
      - uses: actions/upload-artifact@v7
        if: always()
        with:
          name: report
          path: |
            enso/results/noaa/report.html
            enso/data/outlooks
