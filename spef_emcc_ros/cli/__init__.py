"""The `spef-emcc` command, one module a subcommand."""
