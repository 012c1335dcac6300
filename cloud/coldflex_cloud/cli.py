"""The coldflex-cloud command. Commands import their heavy modules only when they run."""

from coldflex_cloud.commands import (
    backtest,
    backup,
    evidence,
    prices,
    schedule,
    service,
    settle,
    site,
    study,
    tso,
    user,
)
from coldflex_shared.program import new_program, run_app

app = new_program("Bid a fleet of stores into the Danish power markets.")
app.command()(service.init)
app.command()(service.run)
app.add_typer(site.app, name="site")
app.command()(site.credentials)
app.command()(backup.backup)
app.command()(backup.restore)
app.add_typer(user.app, name="user")
app.command()(settle.settle)
app.command()(evidence.evidence)
app.command()(schedule.schedule)
app.add_typer(prices.app, name="prices")
app.add_typer(tso.app, name="tso")
app.command()(backtest.backtest)
app.command("study")(study.study)


def main() -> None:
    run_app(app)
