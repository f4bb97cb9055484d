"""The conformance test of BS.1387-1, Annex 2, section 7, on the pairs that a folder holds."""

from dataclasses import dataclass
from pathlib import Path

from peaqx.errors import PeaqxError
from peaqx.stages.pair import ScoredPair
from peaqx.stages.planning.planner import Plan
from peaqx.stages.status import Status

TOLERANCE = 0.02
VERSIONS = ("basic", "advanced")
ITU_DI = {  # Tables 22 and 23: Basic, Advanced
    "acodsna": (1.304, 1.632),
    "bcodtri": (1.949, 2.000),
    "ccodsax": (0.048, 0.567),
    "ecodsmg": (1.731, 1.594),
    "fcodsb1": (0.677, 1.039),
    "fcodtr1": (1.419, 1.555),
    "fcodtr2": (-0.045, 0.162),
    "fcodtr3": (-0.715, -0.783),
    "gcodcla": (1.781, 1.457),
    "icodsna": (-3.029, -2.510),
    "kcodsme": (3.093, 2.765),
    "lcodhrp": (1.041, 1.538),
    "lcodpip": (1.973, 2.149),
    "mcodcla": (-0.436, 0.430),
    "ncodsfe": (3.135, 3.163),
    "scodclv": (1.689, 1.972),
}


@dataclass(frozen=True)
class Trial:
    """One pair's DIs beside the ITU's, by version. A DI that could not be had is NaN."""

    name: str
    reference: Path
    test: Path
    di: dict[str, float]
    problem: str

    def itu(self, version: str) -> float:
        return ITU_DI[self.name][VERSIONS.index(version)]

    def error(self, version: str) -> float:
        return self.di[version] - self.itu(version)

    def passes(self, version: str) -> bool:
        return abs(self.error(version)) <= TOLERANCE


def find_pairs(folder: Path) -> dict[str, tuple[Path, Path]]:
    """The reference and test of each pair that is in or below the folder, in any letter case."""
    if not folder.is_dir():
        raise PeaqxError(f"{folder} is not a folder.")
    files: dict[str, Path] = {}
    for path in sorted(folder.rglob("*"), key=lambda path: (len(path.parts), path)):
        if path.suffix.lower() in (".wav", ".flac") and path.is_file():
            files.setdefault(path.stem.lower(), path)
    names = {name: name.replace("cod", "ref", 1) for name in ITU_DI}
    pairs = {n: (files[ref], files[n]) for n, ref in names.items() if {n, ref} <= files.keys()}
    if not pairs:
        raise PeaqxError(
            f"{folder} holds none of the ITU's pairs, such as arefsna.wav with acodsna.wav. They "
            "come with Recommendation ITU-R BS.1387."
        )
    return pairs


def try_pair(name: str, reference: Path, test: Path, plan: Plan) -> Trial:
    """The plan must have both versions, and no alignment."""
    outcome = ScoredPair.of(reference, test, None, plan).outcome
    di = {version: float(outcome.scores.get(f"di_{version}", "nan")) for version in VERSIONS}
    return Trial(name, reference, test, di, "" if outcome.status == Status.ok else outcome.message)
