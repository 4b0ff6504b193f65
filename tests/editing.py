"""Small changes to turbines and decks."""

import re


def changed(turbine, **sections):
    """Return the turbine with some values of some sections replaced."""
    return turbine.model_copy(
        update={name: getattr(turbine, name).model_copy(update=values) for name, values in sections.items()}
    )


def set_keys(path, **values):
    text = path.read_text()
    for key, value in values.items():
        text, count = re.subn(rf"(?m)^ *\S+(?=\s+{key}(\(\d\))?\s)", lambda _, value=value: str(value), text)
        assert count, key
    path.write_text(text)
