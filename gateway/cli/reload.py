import sys

import click

from gateway.runtime.reloading import ask_to_reload


@click.command(short_help="Make a running gateway read its files again.")
@click.argument("pid", type=click.IntRange(1, 2**31 - 1))
def command(pid: int) -> None:
    """Make the gateway with this process id read its files again, and fail if it refuses them.

    \b
    Example:
      modbridge reload 1234
    """
    if refusal := ask_to_reload(pid):
        click.echo(refusal, err=True)
        sys.exit(2)
    click.echo("Reloaded.")
