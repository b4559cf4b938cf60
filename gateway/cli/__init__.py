"""The `modbridge` command. Each subcommand is one module, loaded only when it is called."""

import sys
from importlib import import_module

import click

from gateway import __version__
from gateway.files.problems import FileError
from gateway.runtime.sockets import NetworkError

# Each module has a click command named `command`.
_MODULES = {
    "run": "run",
    "demo": "demo",
    "check": "check",
    "read": "read",
    "write": "write",
    "scan": "scan",
    "probe": "probe",
    "import": "import_table",
    "simulate": "simulate",
    "mappings": "mappings",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        command: click.Command = import_module(f"gateway.cli.{_MODULES[cmd_name]}").command
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="modbridge")
def _modbridge() -> None:
    """A Modbus gateway: serial slaves to SCADA over Modbus TCP, and their values to MQTT.

    \b
    Example:
      modbridge run --serial /dev/ttyUSB0 --baud 9600
    """


def main() -> None:
    """Exit status: 0 done; 1 a device or the network failed; 2 a wrong call or file."""
    try:
        _modbridge(prog_name="modbridge")
    except FileError as error:
        click.echo(error, err=True)
        sys.exit(2)
    except NetworkError as error:
        click.echo(error, err=True)
        sys.exit(1)
