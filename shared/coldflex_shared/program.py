"""How every Coldflex command line starts and ends."""

import sys
from importlib import metadata
from pathlib import Path
from typing import Annotated

import typer

from coldflex_shared.errors import InputError


def new_app(summary: str) -> typer.Typer:
    return typer.Typer(
        help=summary, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )


def new_program(summary: str) -> typer.Typer:
    """The top of a command line, which also takes `--version`."""
    app = new_app(summary)

    @app.callback()
    def options(
        version: Annotated[
            bool,
            typer.Option(
                "--version", callback=_print_version, is_eager=True, help="Print the version."
            ),
        ] = False,
    ) -> None:
        pass

    return app


def _print_version(asked: bool) -> None:
    if not asked:
        return
    # A gateway may have been installed alone, as the distribution coldflex-edge.
    found = (
        one for name in ("coldflex", "coldflex-edge") for one in metadata.distributions(name=name)
    )
    print(Path(sys.argv[0]).name, next((one.version for one in found), "(not installed)"))
    raise typer.Exit


def run_app(app: typer.Typer) -> None:
    """Run a command. Bad input or an unusable path gives one message and exit status 2."""
    try:
        app()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        if error.filename is None:
            raise
        print(f"error: {error.filename}: {error.strerror}", file=sys.stderr)
        sys.exit(2)
