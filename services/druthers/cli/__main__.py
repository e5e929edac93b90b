"""`python -m druthers.cli`, which is how the command starts more of itself."""

from druthers.cli.main import main

if __name__ == "__main__":  # A spawned worker process imports this too.
    main(prog_name="druthers")
