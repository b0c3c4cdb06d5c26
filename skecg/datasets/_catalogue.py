"""The public databases: who made them, and which of their records are kept for tests."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType


def _names(*numbers: int) -> tuple[str, ...]:
    return tuple(map(str, numbers))


# fmt: off
DS1 = _names(101, 106, 108, 109, 112, 114, 115, 116, 118, 119, 122,
             124, 201, 203, 205, 207, 208, 209, 215, 220, 223, 230)
DS2 = _names(100, 103, 105, 111, 113, 117, 121, 123, 200, 202, 210,
             212, 213, 214, 219, 221, 222, 228, 231, 232, 233, 234)
# fmt: on
PACED = _names(102, 104, 107, 217)
LUDB_TRAIN = _names(*range(1, 201, 2))
LUDB_TEST = _names(*range(2, 201, 2))
NOISE_STRESS = tuple(f"{name}e{level}" for name in (118, 119) for level in ("24", "18", "12", "06", "00", "_6"))
_SVDB_TEST = _names(802, 808, 821, 827, 843, 849, 855, 861, 867, 873, 879, 885, 891)


@dataclass(frozen=True)
class Database:
    """A database on PhysioNet (Goldberger et al., 2000); ``DATABASES`` holds one for each that skecg loads.

    Attributes
    ----------
    name, version : str
        As in its address on PhysioNet. ``name`` is also its folder in ``SKECG_DATA``.
    title, credit, licence : str
        What to cite wherever figures or weights come from it.
    pattern : str
        A regular expression for the names of its records.

    Examples
    --------
    >>> DATABASES["svdb"].credit, DATABASES["svdb"].split_of(802)
    ('Greenwald, 1990', 'test')
    """

    name: str
    title: str
    credit: str
    pattern: str
    _is_test: Callable[[str], bool] = field(repr=False)
    version: str = "1.0.0"
    licence: str = "Open Data Commons Attribution 1.0"

    def split_of(self, record: str | int) -> str:
        """``"test"`` for a record that no shipped model or default has learned from, else ``"train"``."""
        return "test" if self._is_test(str(record)) else "train"


_ALL = (
    Database("mitdb", "MIT-BIH Arrhythmia", "Moody and Mark, 2001", r"[12]\d\d", DS2.__contains__),
    # Its patients are in DS1, and its noise overlaps the part that is trained on.
    Database("nstdb", "MIT-BIH Noise Stress Test", "Moody, Muldrow and Mark, 1984", r"11[89]e.\d", lambda _: False),
    Database("ludb", "Lobachevsky University", "Kalyakulina et al., 2020", r"\d+", LUDB_TEST.__contains__, "1.0.1"),
    Database(
        "challenge-2017",
        "PhysioNet/CinC Challenge 2017",
        "Clifford et al., 2017",
        r"A\d{5}",
        lambda name: name.endswith("3"),
    ),
    Database(
        "challenge-2011",
        "PhysioNet/CinC Challenge 2011",
        "Silva, Moody and Celi, 2011",
        r"\d{7}",
        lambda name: name.endswith(tuple("02468")),
    ),
    Database(
        "ecg-arrhythmia",
        "Chapman University and Shaoxing People's Hospital",
        "Zheng et al., 2020",
        r"JS\d{5}",
        lambda name: name.endswith(("5", "7")),
        licence="CC BY 4.0",
    ),
    Database("svdb", "MIT-BIH Supraventricular Arrhythmia", "Greenwald, 1990", r"8\d\d", _SVDB_TEST.__contains__),
    Database(
        "vfdb",
        "MIT-BIH Malignant Ventricular Ectopy",
        "Greenwald, 1986",
        r"[46]\d\d",
        _names(424, 430, 609, 612).__contains__,
    ),
    Database("stdb", "MIT-BIH ST Change", "Albrecht, 1983", r"3\d\d", lambda name: name == "302"),
    Database("ltafdb", "Long Term AF", "Petrutiu, Sahakian and Swiryn, 2007", r"\d{2,3}", lambda _: False),
    Database("physiozoo", "PhysioZoo", "Behar et al., 2018", r"(Dog|Mouse|Rabbit)_\w+", lambda _: True),
)
DATABASES: Mapping[str, Database] = MappingProxyType({database.name: database for database in _ALL})
