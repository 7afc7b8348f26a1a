"""From a configuration file to YAML nodes, and from a node's text to its value with secrets filled in.

No message quotes a line of the file, which may hold a secret.
"""

import os
import re
from pathlib import Path

import yaml

from leqd_drivers.errors import InputError

_REFERENCE = re.compile(r"\$(\$?)\{([^}]*)\}")


class MissingSecret(InputError):
    pass


def document(path: Path) -> yaml.Node:
    """Nodes keep every scalar as text, so `19:00` is no number and `no` is not false until a key's type says so."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror}; config.example.yaml shows what it should hold"
        ) from None
    try:
        node: yaml.Node | None = yaml.compose(content, yaml.SafeLoader)
    except yaml.reader.ReaderError as error:
        line = content.count(b"\n", 0, error.position) + 1
        raise InputError(f"{path}:{line}: this is not UTF-8 text; save the file as UTF-8") from None
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_error(path, content, error)) from None
    except RecursionError:
        raise InputError(f"{path}: it is nested too deeply to be a configuration") from None
    if node is None:
        raise InputError(f"{path} is empty; it needs at least a `terminals` section, as in config.example.yaml")
    return node


def _syntax_error(path: Path, content: bytes, error: yaml.MarkedYAMLError) -> str:
    line = error.problem_mark.line if error.problem_mark else 0
    text = b"".join(content.split(b"\n")[line : line + 1])
    problem = re.sub(r"alias '.*'|tag handle '.*'", "alias or tag", error.problem or "")
    if b"\t" in text:
        remedy = "use spaces, not tabs"
    elif re.search(rb"\$\{|\{terminal\}", text):
        remedy = "put a value that holds braces in quotes"
    else:
        remedy = "check the indentation and the brackets up to here, and put values with : # * or & in quotes"
    return f"{path}:{line + 1}: this is not valid YAML ({problem}); {remedy}"


def expanded(text: str, folder: Path) -> str:
    """`${NAME}` is an environment variable, `${file:PATH}` a file's content, and `$${` a plain `${`."""

    def replacement(match: re.Match[str]) -> str:
        escaped, name = match.groups()
        if escaped:
            return match[0][1:]
        if name.startswith("file:"):
            path = folder / os.path.expandvars(name.removeprefix("file:"))
            try:
                return path.read_text("utf-8-sig").strip("\r\n")
            except (OSError, UnicodeError) as error:
                reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8 text"
                raise MissingSecret(f"cannot read {path}: {reason}; check the path and its permissions") from None
        if name not in os.environ:
            raise MissingSecret(f"the environment variable {name} is not set; export it, or write ${{file:PATH}}")
        return os.environ[name]

    return _REFERENCE.sub(replacement, text)
