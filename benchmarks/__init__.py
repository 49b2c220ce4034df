"""Times histcli beside its peers. `make bench` runs it; docs/performance.md holds the figures."""
