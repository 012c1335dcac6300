from coldflex_shared.config import Settings


class SteeringSettings(Settings):
    pass
