"""A password that is given in the configuration, or in a file of its own."""

from typing import Annotated, Any

from pydantic import Field, SecretStr, ValidationInfo, model_validator

from gateway.files.document import KeyProblem
from gateway.files.fields import FilePath, Model, beside_the_file, schema
from gateway.files.problems import FileError
from gateway.files.text import read_text


class WithPassword(Model):
    """`password` holds it either way, so a reload sees a changed file."""

    password: Annotated[SecretStr, schema("string", "number")] | None = None
    password_file: FilePath | None = Field(None, description="A file whose first line is the password.")

    @model_validator(mode="before")
    @classmethod
    def _read_password(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, dict) or data.get("password_file") is None:
            return data
        if data.get("password") is not None:
            raise KeyProblem("password_file", "give either 'password' or 'password_file'")
        try:
            password = read_text(beside_the_file(data["password_file"], info)).split("\n")[0]
        except (FileError, ValueError) as error:
            raise KeyProblem("password_file", str(error)) from None
        if not password:
            raise KeyProblem("password_file", "its first line is empty")
        return {**data, "password": password}
