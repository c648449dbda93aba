"""The `wsn` commands, one file each. Each imports its work when it runs, so `--help` is quick."""
