"""The coldflex-cloud command. Commands import their heavy modules only when they run."""

from coldflex_cloud.commands import prices, study, tso
from coldflex_shared.program import new_app, run_app

app = new_app("Bid a fleet of stores into the Danish power markets.")
app.add_typer(prices.app, name="prices")
app.add_typer(tso.app, name="tso")
app.command("study")(study.study)


def main() -> None:
    run_app(app)
