"""Which values of SOURCE are live, and how to name one without giving its password away."""

import re

BROWSER = "browser"
HIDDEN = "***"

_SCHEME = re.compile(r"([a-z][a-z0-9+.-]+)://", re.IGNORECASE)
_DEVICE = re.compile(r"/dev/(video\d+|v4l/.+)")
# Up to the last @, since users paste passwords that hold @, / or ? unescaped.
_LOGIN = re.compile(r"(?<=://).*@", re.DOTALL)
_QUERY = re.compile(r"\?.+", re.DOTALL)
_IN_PATH = re.compile(r"(pass(?:word|wd|phrase)?=|pwd=|token=).*", re.IGNORECASE | re.DOTALL)


def scheme_of(text: str) -> str | None:
    match = _SCHEME.match(text.lstrip())
    return match[1].lower() if match else None


def is_device(text: str) -> bool:
    return _DEVICE.fullmatch(text) is not None


def is_live(text: str | None) -> bool:
    return text is not None and (text == BROWSER or is_device(text) or scheme_of(text) is not None)


def public_name(text: str) -> str:
    """An address without its login and its query, where secrets go. Any other text stays as it is."""
    if scheme_of(text) is None:
        return text
    if "?" in text.rpartition("@")[0]:  # The @ may lie in the query, or the ? in the password.
        return f"{scheme_of(text)}://{HIDDEN}"
    return _IN_PATH.sub(rf"\1{HIDDEN}", _QUERY.sub(f"?{HIDDEN}", _LOGIN.sub(f"{HIDDEN}@", text)))
