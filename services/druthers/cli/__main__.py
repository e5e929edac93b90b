"""`python -m druthers.cli`, which is how the command starts more of itself."""

from druthers.cli.main import main

main(prog_name="druthers")
