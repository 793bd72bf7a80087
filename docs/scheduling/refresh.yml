# Copy to .github/workflows/ in your fork, and enable it under the Actions tab: schedules are off in forks.
# GitHub also turns them off in a public repository after 60 days without activity.
# Under Settings > Pages, choose "GitHub Actions" as the source.
#
# The branch `site` keeps every edition and past outlook for good. The cache only saves downloads,
# and lapses after a week without use, hence twice a week.
name: Refresh the ENSO site
on:
  schedule:
    - cron: "17 6 * * 1,4"
  workflow_dispatch:
concurrency: refresh
permissions:
  contents: write
  pages: write
  id-token: write
jobs:
  refresh:
    runs-on: ubuntu-latest
    environment: github-pages
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: pip install --constraint constraints.txt .
      - name: Check out the site, or begin it
        id: site
        run: |
          branch=$(git ls-remote origin refs/heads/site)
          git worktree add --detach site
          if [ -n "$branch" ]; then
            git fetch --depth 1 origin site:site
            git -C site switch site
          else
            git -C site switch --orphan site
          fi
      - uses: actions/cache/restore@v5
        with:
          path: |
            enso/data/cache
            enso/data/outlooks
          key: enso-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: enso-
      - run: enso-recon refresh --observations noaa --directory enso --site site
        timeout-minutes: 300 # Below the job's own limit, so that the next steps still run.
      # A run that fails keeps what it downloaded, and its front page says what went wrong.
      - uses: actions/cache/save@v5
        if: always()
        with:
          path: |
            enso/data/cache
            enso/data/outlooks
          key: enso-${{ github.run_id }}-${{ github.run_attempt }}
      - name: Keep the site
        id: kept
        if: always() && steps.site.outcome == 'success' && hashFiles('site/index.html') != ''
        run: |
          git -C site add --all -- . ':!*.enso-recon-*'
          git -C site diff --cached --quiet ||
            git -C site -c user.name=enso-recon -c user.email=enso-recon@invalid commit --message "Refresh the site"
          git push origin site
      - uses: actions/upload-pages-artifact@v5
        if: always() && steps.kept.outcome == 'success'
        with:
          path: site
      - uses: actions/deploy-pages@v5
        if: always() && steps.kept.outcome == 'success'
