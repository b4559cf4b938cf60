import click

from gateway.files.problems import suggest
from gateway.files.text import read_text
from gateway.mapping.load import load_mapping, shipped_mappings


@click.command()
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the shipped mappings, or print one.

    \b
    Examples:
      modbridge mappings
      modbridge mappings NAME > mine.yaml
    """
    shipped = shipped_mappings()
    if name is None:
        for each, path in shipped.items():
            mapping = load_mapping(path)
            click.echo(f"{each:<23} {len(mapping.points):>3} points  {mapping.spec.description}")
    elif name in shipped:
        click.echo(read_text(shipped[name]), nl=False)
    else:
        raise click.UsageError(f"'{name}' is not a shipped mapping{suggest(name, shipped)}")
