from coldflex_shared.config import Settings


class IntradaySettings(Settings):
    pass
