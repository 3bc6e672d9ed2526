"""Build HTML so that text is escaped unless it is known to be markup."""

from html import escape


class Markup(str):
    """HTML that is safe to put in a page as it is."""


def join(*children: object) -> Markup:
    """Put `children` side by side, escaping each one that is not `Markup`."""
    return Markup("".join(c if isinstance(c, Markup) else escape(str(c)) for c in children))


def tag(name: str, *children: object, **attributes: str) -> Markup:
    """Return an element. Write `class_` for class, and `aria_label` for aria-label."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"'
        for key, value in attributes.items()
    )
    return Markup(f"<{name}{pairs}>{join(*children)}</{name}>")
