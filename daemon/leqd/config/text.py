"""From a configuration file to YAML nodes, and from a node's text to its value with secrets filled in.

No message quotes a line of the file, which may hold a secret.
"""

import os
import re
import stat
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import SplitResult, urlsplit

import yaml

from leqd_drivers.errors import InputError

LARGEST_FILE = 5_000_000  # bytes; ten thousand terminals with all their settings take about half of that
LONGEST_VALUE = 16_000  # characters of one value, and bytes of a secret's file
DEEPEST = 50
# Aliases and merges let a few lines stand for millions of values, so the file is also weighed as if written out.
_HEAVIEST = 20_000_000
_NODE_WEIGHT, _SECRET_WEIGHT = 10, 500  # besides their characters

_REFERENCE = re.compile(r"\$(\$?)\{([^}]*)\}")


class MissingSecret(InputError):
    pass


class _Composer(yaml.SafeLoader):
    """Stops at the first node beyond a limit, so that nothing later need fear a large or circular document."""

    def __init__(self, content: bytes, path: Path) -> None:
        super().__init__(content)
        self._path = path
        self._anchored: dict[yaml.Node | None, tuple[int, int]] = {}  # the weight and height of each anchored node
        self._weight = self._depth = self._deepest = 0

    def compose_node(self, parent: yaml.Node | None, index: Any) -> yaml.Node | None:
        event = self.peek_event()  # type: ignore[no-untyped-call]
        line, weight_before, deepest_before = event.start_mark.line + 1, self._weight, self._deepest
        if isinstance(event, yaml.AliasEvent):
            node = super().compose_node(parent, index)
            if node not in self._anchored:
                self._refuse(line, "a mapping or list holds or merges itself; remove that alias")
            self._count(line, *self._anchored[node])
            return node
        text = event.value if isinstance(event, yaml.ScalarEvent) else ""
        if len(text) > LONGEST_VALUE:
            self._refuse(line, f"this value has more than {LONGEST_VALUE:,} characters; check its quotes")
        self._deepest = 0
        self._count(line, _NODE_WEIGHT + len(text) + _SECRET_WEIGHT * text.count("${"), 1)
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        if event.anchor:
            self._anchored[node] = self._weight - weight_before, self._deepest - self._depth
        self._deepest = max(self._deepest, deepest_before)
        return node

    def _count(self, line: int, weight: int, height: int) -> None:
        self._weight += weight
        self._deepest = max(self._deepest, self._depth + height)
        if self._deepest > DEEPEST:
            self._refuse(line, f"it is nested too deeply, beyond {DEEPEST} levels; check the brackets and each `<<`")
        if self._weight > _HEAVIEST:
            remedy = "repeat less, or give similar terminals one entry as a fleet"
            self._refuse(
                line, f"with its aliases and secrets written out it would pass {_HEAVIEST // 10**6} MB; {remedy}"
            )

    def _refuse(self, line: int, problem: str) -> NoReturn:
        raise InputError(f"{self._path}:{line}: {problem}")


def document(path: Path) -> yaml.Node:
    """Nodes keep every scalar as text, so `19:00` is no number and `no` is not false until a key's type says so."""
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; `leqd init` writes a first configuration") from None
    if len(content) > LARGEST_FILE:
        raise InputError(f"{path} is larger than {LARGEST_FILE // 10**6} MB; check that it is the configuration")
    return parsed(content, path)


def parsed(content: bytes, path: Path) -> yaml.Node:
    """`path` only names the text in messages."""
    try:
        node = _Composer(content, path).get_single_node()
    except yaml.reader.ReaderError as error:
        line = content.count(b"\n", 0, error.position) + 1
        raise InputError(f"{path}:{line}: this is not UTF-8 text; save the file as UTF-8") from None
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_error(path, content, error)) from None
    except InputError:
        raise
    except (ValueError, OverflowError):  # PyYAML lets these through from an escape like "\UFFFFFFFF"
        raise InputError(
            f"{path}: an escape or a directive is not valid YAML; put backslashes in 'single quotes'"
        ) from None
    if node is None:
        raise InputError(f"{path} is empty; it needs at least a `terminals` section, which `leqd init --force` writes")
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
        if not is_text(name):
            raise InputError("the name in ${...} holds a character that is not text; type it again")
        if name.startswith("file:"):
            return _secret_in(folder, name.removeprefix("file:"))
        if name not in os.environ:
            raise MissingSecret(f"the environment variable {name} is not set; export it, or write ${{file:PATH}}")
        return os.environ[name]

    return _REFERENCE.sub(replacement, text)


def _secret_in(folder: Path, name: str) -> str:
    path = folder / os.path.expandvars(name)
    try:
        if not stat.S_ISREG(path.stat().st_mode):  # a pipe or a device might never end
            reason = "it is not an ordinary file"
        elif path.stat().st_size > LONGEST_VALUE:
            reason = f"it is larger than {LONGEST_VALUE:,} bytes, which no secret is"
        else:
            with path.open(encoding="utf-8-sig") as file:
                return file.read(LONGEST_VALUE).strip("\r\n")
    except OSError as error:
        reason = str(error.strerror)
    except UnicodeError:
        reason = "it is not UTF-8 text"
    raise MissingSecret(f"cannot read {path}: {reason}; check the path and its permissions")


def is_text(text: str) -> bool:
    """Python keeps a byte that is not UTF-8 as a lone surrogate, which cannot be stored or sent."""
    return not re.search("[\0\ud800-\udfff]", text)


def is_path(text: str) -> bool:
    """A file's name may hold such bytes."""
    return not re.search("[\0\ud800-\udc7f\udd00-\udfff]", text)


def web_address(text: str) -> SplitResult | None:
    """The parts of a URL, if it can be reached by HTTP."""
    try:
        parts = urlsplit(text)
        return parts if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 else None
    except ValueError:
        return None
