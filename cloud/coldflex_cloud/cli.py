"""The coldflex-cloud command. Commands import their heavy modules only when they run."""

from coldflex_shared.program import new_app, run_app

app = new_app("Bid a fleet of stores into the Danish power markets.")


def main() -> None:
    run_app(app)
