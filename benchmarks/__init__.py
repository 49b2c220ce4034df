"""Times histcli beside its peers. `make bench` runs it; README.md lists the sections."""
