"""The subcommands of coldflex-cloud."""
