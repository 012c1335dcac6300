"""What a config file stands for: its database and its prices."""

import re
from pathlib import Path

import sqlalchemy as sa

from coldflex_cloud.config import CloudConfig
from coldflex_cloud.prices.feed import PriceFeed
from coldflex_cloud.storage.database import open_database
from coldflex_shared.errors import InputError


def check_instance(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,39}", name):
        raise InputError(f"--instance: {name!r} must be up to 40 letters, digits, '-', '_' or '.'")
    return name


def database_of(config: CloudConfig) -> sa.Engine:
    config.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
    return open_database(config.database_url)


def price_cache(config: CloudConfig) -> Path:
    return config.data_dir / "prices"


def prices_of(config: CloudConfig) -> PriceFeed:
    paths = list(config.prices.paths)
    if config.prices.fetch:
        price_cache(config).mkdir(parents=True, exist_ok=True)
        paths.append(price_cache(config))
    return PriceFeed(config.zone, paths, config.prices.synthetic_seed)
