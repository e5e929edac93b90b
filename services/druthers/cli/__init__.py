"""The `druthers` command. Each subcommand has a module of its own."""
