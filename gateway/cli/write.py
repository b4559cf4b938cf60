import sys
from pathlib import Path

import click
import trio

from gateway.cli.by_name import ask, find_point, find_profile, log_faults_only
from gateway.config import load_config
from gateway.mapping.decode import value_text
from gateway.mapping.encode import BadValue, check_value


# Unknown options are let through, so that -25.5 is a value.
@click.command(short_help="Write one point by name.", context_settings={"ignore_unknown_options": True})
@click.argument("config", type=click.Path(path_type=Path))
@click.argument("device")
@click.argument("point")
@click.argument("value")
def command(config: Path, device: str, point: str, value: str) -> None:
    """Write one point, in engineering units or by label, through the gateway if it is running.

    The mapping's access and limits apply. A device's `writable` guards MQTT, and not this command.

    \b
    Example:
      modbridge write gateway.yaml drive setpoint -25.5
    """
    log_faults_only()
    loaded = load_config(config)
    profile = find_profile(loaded, device)
    target = find_point(profile, point)
    try:
        if not target.writable:
            raise BadValue("the mapping makes this point read-only")
        check_value(target, value)
    except BadValue as error:
        raise click.UsageError(f"{point}: {error}") from None
    try:
        answer = trio.run(ask, loaded, profile, {"point": point, "value": value})
    except* KeyboardInterrupt:
        click.echo(f"{point}: interrupted: it may have been written, or half written; check it", err=True)
        sys.exit(130)
    if answer["outcome"] != "done":
        click.echo(f"{point}: {answer['outcome']}: {answer['error']}", err=True)
        sys.exit(1)
    shown = (
        "" if answer["value"] is None else f" = {value_text(answer['value'])} {target.unit or ''}".rstrip()
    )
    click.echo(f"{point}{shown}: {answer['error'] or 'done'}")
