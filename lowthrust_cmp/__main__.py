"""`python -m lowthrust_cmp` is the `lowthrust` command."""

from lowthrust_cmp.cli.main import main

main()
