"""Mappings and configurations from text, without files."""

from pathlib import Path

import pytest

from gateway.files.document import Document
from gateway.files.problems import FileError
from gateway.files.yaml_tree import parse_yaml
from gateway.mapping.load import mapping_from


def document(text, file="m.yaml"):
    tree, problems = parse_yaml(text, file)
    parsed = Document(tree, file, Path())
    parsed.problems = problems
    return parsed


def mapping(text):
    return mapping_from(document(text))


def point(keys):
    return mapping(f"points: {{p: {{address: 0, {keys}}}}}").points["p"]


def problems_of(load, *arguments):
    with pytest.raises(FileError) as caught:
        load(*arguments)
    return [str(problem) for problem in caught.value.problems]
