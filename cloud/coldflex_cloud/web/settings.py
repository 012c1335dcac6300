from coldflex_shared.config import Settings


class ConsoleSettings(Settings):
    pass
