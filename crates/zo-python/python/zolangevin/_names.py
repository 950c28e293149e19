"""Names for the columns that other packages get."""


def claim(name: str, taken: set[str]) -> str:
    """The name, with as many underscores after it as make it new. It is then taken too."""
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def of_extras(count: int) -> list[str]:
    return [f"extra[{k + 1}]" for k in range(count)]
