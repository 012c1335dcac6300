"""The `coldflex-sim` command line."""

from coldflex_shared.program import new_program, run_app
from coldflex_sim.demo.command import demo
from coldflex_sim.rack_command import rack
from coldflex_sim.trial.command import trial
from coldflex_sim.tso_command import tso

app = new_program("Simulated stores and markets, for trying Coldflex without hardware.")
app.command()(demo)
app.command()(trial)
app.command()(rack)
app.command()(tso)


def main() -> None:
    run_app(app)
