"""The `geomarket` command. Each subcommand's module is loaded only when it is used."""

import gc
import os
import sqlite3
import sys
from importlib import import_module
from typing import NoReturn

import click

from geomarket.cli.context import common_options
from geomarket.cli.output import end_progress, plain
from geomarket.cli.wording import word
from geomarket.errors import GeomarketError

_COMMANDS = {
    "init": "home",
    "inspect": "files",
    "wanted": "wanted",
    "sell": "selling",
    "appoint": "couriers",
    "serve": "serving",
    "search": "searching",
    "buy": "buying",
    "export": "buying",
    "watch": "watching",
    "status": "status",
    "history": "history",
    "send": "wallet",
    "invoice": "wallet",
    "privacy": "privacy",
    "exposure": "privacy",
    "reprice": "changing",
    "withdraw": "changing",
    "trust": "searching",
    "dispute": "buying",
    "complain": "buying",
    "ui": "ui",
    "backup": "home",
    "restore": "home",
    "curator": "issuers",
    "authority": "issuers",
    "courier": "couriers",
    "arbiter": "arbiter",
    "demo": "demo",
    "dev": "dev",
}


class _Commands(click.Group):
    """A group that imports a command's module when the command is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = import_module(f"geomarket.cli.commands.{_COMMANDS[cmd_name]}")
        command: click.Command = getattr(module, cmd_name)
        return command


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="geomarket")
@common_options
def geomarket() -> None:
    """Sell and buy geo-tagged data without revealing where anyone has been.

    Boxes are W,S,E,N in degrees, and amounts are in the market's coin, such as ether.
    """


def main() -> None:
    gc.set_threshold(50_000)  # at Python's 700, a third of a long read goes to the collector
    try:
        sys.exit(geomarket.main(prog_name="geomarket", standalone_mode=False))
    except click.ClickException as error:
        if type(error).__name__ == "NoArgsIsHelpError":
            error.show()
            sys.exit(2)
        context = getattr(error, "ctx", None)
        hint = f" See `{context.command_path} --help`." if context else ""
        _fail(" ".join(error.format_message().split()) + hint, 2)
    except click.Abort:
        _fail("interrupted: run the same command again to go on", 130)
    except GeomarketError as error:
        _fail(word(error.notice), 1)
    except OSError as error:
        cause = f"{error.filename or 'the system refused'}: {error.strerror or error}"
        _fail(f"{cause}; mend that, and run this again", 1)
    except sqlite3.Error as error:
        _fail(f"the home's database failed ({error}): check the disk, then `geomarket restore`", 1)
    except Exception as error:
        if os.environ.get("GEOMARKET_TRACEBACK"):
            raise
        _fail(f"geomarket has a fault ({error!r:.200}): GEOMARKET_TRACEBACK=1 shows where", 70)


def _fail(message: str, code: int) -> NoReturn:
    end_progress()
    click.echo(f"error: {plain(message)}", err=True)
    sys.exit(code)
