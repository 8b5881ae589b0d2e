"""Lists and counts for the readers' messages."""


def some(names: list[str], most: int = 6) -> str:
    """A list for a sentence, cut short where it is long."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(repr(name) for name in names[:most]) + more


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
