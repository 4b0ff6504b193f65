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


def unbalance(deck, mass_factor, twists):
    """Give blade 2 of the NREL 5 MW deck files of its own, with more mass, and more twist [deg] at each node."""
    shape = (deck.parent / "NRELOffshrBsline5MW_AeroDyn_blade.dat").read_text().splitlines()
    for index, twist in enumerate(twists, 6):
        cells = shape[index].split()
        shape[index] = " ".join([*cells[:4], str(float(cells[4]) + twist), *cells[5:]])
    structure = (
        (deck.parent / "NRELOffshrBsline5MW_Blade.dat").read_text().replace("1.04536", str(1.04536 * mass_factor))
    )
    for file, key, text in (("ElastoDyn.dat", "BldFile", structure), ("AeroDyn.dat", "ADBlFile", "\n".join(shape))):
        (deck.parent / f"{key}.dat").write_text(text)
        path = deck.parent / file
        path.write_text(re.sub(rf'"[^"]*"(?=\s+{key}\(2\))', f'"{key}.dat"', path.read_text()))
