"""C++ and Rust names as people read them. The trace keeps them in full."""

import re
from collections.abc import Iterator
from functools import lru_cache

# Patterns are compiled at their first use, which in most traced apps never comes.
_NOISE = (
    r"\(anonymous namespace\)::|\[abi:\w+\]| \[clone [^\]]*\]"
    r"|\.(constprop|isra|part|cold|lto_priv|llvm)\.\d.*|\.cold$"
    r"|(?<=\))( const| volatile| &&?)+"
    r"|::h[0-9a-f]{16}$|(?<=\w)\[[0-9a-f]+\]"  # Rust's hashes
)
_SCRIPTS_NAME = r"(^|\.)<[\w ]+>($|\.)"  # such as <module> or load.<locals>.inner
_OPERATOR = r"\boperator(\(\)|\[\]| (new|delete)(\[\])?|<<=?(?!\w)|<=>|<=?|[-+*/%^&|~!=>,]+|\"\" ?)"
_TOKEN = rf"{_OPERATOR}( (?=<))?|\boperator |->|\w+|::|."
_OPENERS = {")": "(", ">": "<", "]": "[", "}": "{"}
_LAMBDA = r"[{<]lambda\b.*?(#\d+)?[}>]"  # as in a symbol, or in gcc's debug information


@lru_cache(maxsize=1 << 14)
def short_name(function: str) -> str:
    """Only the namespaces, classes and the function itself: `T* a::B<T>::f<1>` is `a::B::f`."""
    name = re.sub(_NOISE, "", function)
    if not ("::" in name or "<" in name) or re.search(_SCRIPTS_NAME, name):
        return name
    name = re.sub(r"\$_(\d+)(?=::)", r"{lambda#\1}", name)  # clang's
    short, is_conversion = "", False
    for piece in _pieces(name):
        is_conversion |= piece == "operator "
        starts_scope = not short or short.endswith("::")
        if piece == " " and not is_conversion:
            short = ""  # that was the return type
        elif piece.startswith(("(*", "(&")) and not short:  # f returns a function: R (*f<T>())
            return short_name(piece[1:-1].lstrip("*&"))
        elif found := re.fullmatch(_LAMBDA, piece):
            short += f"{{lambda{found[1] or ''}}}"
        elif piece.startswith("<impl ") or (piece.startswith("<") and not short):
            short = _implementer(piece[1:-1].removeprefix("impl "))
        elif piece.startswith("<") and starts_scope:  # Rust's f::<T>
            short = short.removesuffix("::")
        elif not piece.startswith(("<", "(")):
            short += piece
    short = re.sub(r"(\{lambda[#\d]*\})::operator\(\)", r"\1", short)
    return short.replace("{{closure}}", "{closure}").replace(":#", "#").strip() or function


def short_location(location: str) -> str:
    """A frame's `str`, from its stored `location`."""
    where = re.search(r" \(([^()]|\([^()]*\))*\)$", location)  # a file's name may have brackets
    return short_name(location[: where.start()]) + where[0] if where else location


def _pieces(name: str) -> Iterator[str]:
    """Words, operators and separators. Whatever is in brackets is one piece, with them."""
    start = 0
    opened: list[str] = []
    for token in re.finditer(_TOKEN, name):
        text = token[0]
        if text in _OPENERS.values():
            opened.append(text)
        elif text in _OPENERS:
            while text != ">" and opened[-1:] == ["<"]:  # that one was a comparison
                opened.pop()
            if opened[-1:] == [_OPENERS[text]]:
                opened.pop()
        if not opened:
            yield name[start : token.end()]
            start = token.end()


def _implementer(text: str) -> str:
    """Of Rust's `Type as Trait` or `Trait for Type`, the type, unless it is the likes of `&T`."""
    pieces = list(_pieces(text))
    at = next((at for at, piece in enumerate(pieces) if piece in ("as", "for")), len(pieces))
    sides = ["".join(side).strip(" &") for side in (pieces[:at], pieces[at + 1 :])]
    names = [short_name(side) for side in (sides[::-1] if "for" in pieces else sides) if side]
    return next((name for name in names if re.match(r"\w+::", name)), names[0] if names else "")
